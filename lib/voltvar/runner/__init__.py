"""Run the notebooks through papermill.

`catalogue` finds them and `plan` turns a request into checked jobs. `kernel` runs one job, and
`local` or `cluster` many. `folder` stores what they return, for `figures`, `check` and `sweep`.
"""
