"""The legends of the products that Landloom knows."""

from landloom.core.files import File
from landloom.core.legends import Legend, read_legend

NLCD = Legend.of(
    [
        (11, "open water", "#466b9f"),
        (12, "perennial ice/snow", "#d1def8"),
        (21, "developed, open space", "#dec5c5"),
        (22, "developed, low intensity", "#d99282"),
        (23, "developed, medium intensity", "#eb0000"),
        (24, "developed, high intensity", "#ab0000"),
        (31, "barren land", "#b3ac9f"),
        (41, "deciduous forest", "#68ab5f"),
        (42, "evergreen forest", "#1c5f2c"),
        (43, "mixed forest", "#b5c58f"),
        (51, "dwarf scrub", "#af963c"),
        (52, "shrub/scrub", "#ccb879"),
        (71, "grassland/herbaceous", "#dfdfc2"),
        (72, "sedge/herbaceous", "#d1d182"),
        (73, "lichens", "#a3cc51"),
        (74, "moss", "#82ba9e"),
        (81, "pasture/hay", "#dcd939"),
        (82, "cultivated crops", "#ab6c28"),
        (90, "woody wetlands", "#b8d9eb"),
        (95, "emergent herbaceous wetlands", "#6c9fb8"),
    ]
)

LEGENDS = {"nlcd": NLCD}


def find_legend(name: str) -> Legend:
    """A built-in legend by name, or a user's by path."""
    return LEGENDS.get(name) or read_legend(File(name))
