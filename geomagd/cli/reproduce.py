"""`geomagd reproduce`: redo a paper's tables and figures."""

from cyclopts import App

from geomagd.cli.iong2022 import iong2022
from geomagd.cli.nakano2023 import nakano2023
from geomagd.cli.voros2002 import voros2002
from geomagd.cli.wintoft2021 import wintoft2021

app = App(name="reproduce", help="Redo a paper's tables and figures.")
for _paper in (wintoft2021, voros2002, iong2022, nakano2023):
    app.command(_paper, name=_paper.__name__)
