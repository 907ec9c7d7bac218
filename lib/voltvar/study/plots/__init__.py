"""The plots that notebooks and reports share. Each draws on the axes that it is given."""
