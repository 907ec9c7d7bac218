"""`python -m voltvar.study.book`: the released name of the book's command."""

if __name__ == "__main__":
    import runpy

    runpy.run_module("voltvar.runner.book", run_name="__main__")
