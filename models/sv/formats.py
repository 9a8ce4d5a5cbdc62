"""A product as a file that other software loads."""

from geomagd.errors import InputError
from geomagd.mainfield.model import SV_YEARS
from geomagd.mainfield.splines import ORIGIN_NOTE
from geomagd.mainfield.write import candidate_text, shc_text, wmm_text
from geomagd.models.sv.product import Product

FORMATS = ("shc", "wmm", "candidate", "json")


def product_text(product: Product, format: str) -> str:
    """`shc` and `json` hold all ten years; `wmm` and `candidate` the mean rate of the first five."""
    about = (
        f"geomagd forecast {product.id} from {product.source}, model {product.model}, status {product.status}"
    )
    rate = (product.coefficients[SV_YEARS] - product.coefficients[0]) / SV_YEARS
    match format:
        case "shc":
            notes = [about, f"{ORIGIN_NOTE} {product.origin}. The later columns are forecasts."]
            return shc_text(product.epochs, product.coefficients, notes)
        case "wmm":
            return wmm_text(f"GEOMAGD-{int(product.origin)}", product.origin, product.coefficients[0], rate)
        case "candidate":
            title = f"Candidate for SV {product.origin}-{product.epochs[SV_YEARS]}"
            return candidate_text(about, title, rate, product.sigma[SV_YEARS] / SV_YEARS)
        case "json":
            return product.to_json() + "\n"
    raise InputError(f"{format[:20]!r} is not a format: choose from {', '.join(FORMATS)}")
