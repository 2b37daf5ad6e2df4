"""Short ways to simulate, for tests."""

from arraydoa.config.scene import load_scene
from arraydoa.inputs.simulation.stream import SimulatedStream

LINE = {"sensors": 8, "spacing_m": 0.04}
CIRCLE = {"sensors": 6, "radius_m": 0.0463}


def simulated(*sources, array=LINE, **scene):
    if "snapshots" not in scene:
        scene.setdefault("duration_s", 2)
    return SimulatedStream(load_scene({"array": array, "scene": {"sources": sources, **scene}}))
