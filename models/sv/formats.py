"""A product as a file that other software loads."""

from typing import Literal

from geomagd.mainfield.model import SV_YEARS
from geomagd.mainfield.splines import ORIGIN_NOTE
from geomagd.mainfield.write import candidate_text, shc_text, wmm_text
from geomagd.models.sv.product import Product

Format = Literal["shc", "wmm", "candidate", "json"]


def product_text(product: Product, format: Format) -> str:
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
    return product.to_json() + "\n"
