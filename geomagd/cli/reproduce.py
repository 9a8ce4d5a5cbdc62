"""`geomagd reproduce`: redo a paper's tables and figures."""

from cyclopts import App

app = App(name="reproduce", help="Redo a paper's tables and figures.")
for _paper in ("wintoft2021", "voros2002", "iong2022", "nakano2023"):
    app.command(f"geomagd.cli.{_paper}:{_paper}", name=_paper)
