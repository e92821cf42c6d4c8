"""The angles of the sun and the sensor."""

from landloom.core import sun
from landloom.sources.mtl import read_mtl
from landloom.sources.scene import Scene


def sun_angles(scene: Scene, latitude: float) -> tuple[float, float]:
    """Zenith and azimuth in degrees: from the MTL file, or else from the orbit."""
    if scene.metadata:
        mtl = read_mtl(scene.metadata)
        elevation, azimuth = mtl.find("SUN_ELEVATION"), mtl.find("SUN_AZIMUTH")
        if elevation is not None and azimuth is not None:
            return 90 - elevation, azimuth
    return sun.at_overpass(scene.date, latitude)
