"""Where the main-field models that `geomagd train sv` reads are kept.

Their producers replace files in place and move them between releases. These are public copies on
GitHub, pinned by commit and checksum: the very files that the shipped model was trained on.
"""

from typing import NamedTuple


class Copy(NamedTuple):
    name: str
    """Its path in the data folder's mainfield/."""
    commit: str
    """owner/repository/commit"""
    path: str
    sha256: str


_PYIGRF = "ciaranbe/pyIGRF/418406c5b3327e7cc550914e2e87ba895ae497e9"
_EARLY_IGRF = {
    3: "4dbe2cc864d6dfe544ae4e1588001dabcb9a7a9ca2a4560911684bad34f56aed",
    4: "d12e5f86f0debf312b26529cf3a7f76f2570dae78ac89181381a7f582062c428",
    6: "249e1451b47cf7b98882a0b1102489d76bcbff4331b9b06ccbbb987b8c8d2c3b",
    7: "82463d867f772bdfee555f38480b025cefff27929ff676aafce2d60fcafa6a60",
    8: "9d03a38f6ef5ae3977e96cf1c50e817bbf220ca4bd39bc5df1f2467bb20bd37d",
}
COPIES = (
    Copy(
        "covobs/COV-OBS.x2-int.shc",
        "agmayorov/GTsimulation/b327fc6f3387a2663a7ebc2835cbc19aa8bba2a1",
        "src/gtsimulation/magnetic_field/magnetosphere/Earth/COV_OBS.x2-int/COV_OBS.x2-int.shc.txt",
        "3bcc0e460c8c7dce0e14c4901996ed6cf346367ef00af665a1b30021acc06430",
    ),
    Copy(
        "gufm1/gufm1",
        "martinrehfeld/gufm1-webservice/3bc13f10fd7979a78523503faf6e4fe10d0063f0",
        "gufm1",
        "39b7a06ba860ed07638e77089f664824d8c2bf0129b7742337e2386a8962a43b",
    ),
    Copy(
        "chaos/CHAOS-8.5_core.shc",
        "agmayorov/GTsimulation/b327fc6f3387a2663a7ebc2835cbc19aa8bba2a1",
        "src/gtsimulation/magnetic_field/magnetosphere/Earth/CHAOS-8.5/CHAOS-8.5_core.shc.txt",
        "dac335cd429bb6f7010a00603b4b6e939c714c3b2172c176b3fc611bd4e97402",
    ),
    Copy(
        "chaos/CHAOS-5_core.shc",
        "ESA-VirES/MagneticModel/cb69ba3524ef9c199578c88a663ff0fb34c242be",
        "eoxmagmod/eoxmagmod/data/CHAOS-5_core.shc",
        "d54c6fcc669fb644e495427277977554b6d82680e5fa78c0644514fabe330069",
    ),
    Copy(
        "igrf/txt/igrf11coeffs.txt",
        "radars-eceillinois/ISRpy/ff3764ce565544ad2e02aad18b6fc7128720ebf8",
        "ISRpy/igrfdata/igrf11coeffs.txt",
        "aa7f39efb5bbddd75a27453b5487a306337ceba0f3c1213507940191a50d5652",
    ),
    *(
        Copy(f"igrf/shc_pyigrf/IGRF{number}.SHC", _PYIGRF, f"SHC_files/IGRF{number}.SHC", sha256)
        for number, sha256 in _EARLY_IGRF.items()
    ),
)
