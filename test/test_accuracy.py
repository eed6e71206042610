"""The gate on accuracy: the whole pipeline, with its default settings, on a simulated scene."""

import pandas as pd
import pytest
from scene_runs import snapshots_of

from trafftrack_ros.evaluation.columns import MEASURES
from trafftrack_ros.evaluation.scoring import score
from trafftrack_ros.io.run.track_tables import TRACK_COLUMNS, track_row
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.scene import Scene

EAST, WEST = Road().lane(0), Road().lane(1).opposite()
TRAFFIC = Scene(
    [
        Drive("sedan", EAST, 12, start_m=-24, paint="red"),
        Drive("van", EAST, [(3, 11), (7, 7)], start_m=-46, paint="white"),
        Drive("hatchback", WEST, 13, start_m=-55, paint="black"),
        Drive("suv", WEST, 12, start_m=-76, paint="silver"),
    ],
    duration_s=8,
)


@pytest.fixture(scope="module")
def pictures():
    return list(TRAFFIC.pictures())


def tracked(site, pictures, causal):
    snapshots = snapshots_of(site, pictures, causal)
    rows = [track_row(snapshot, vehicle) for snapshot in snapshots for vehicle in snapshot.vehicles]
    table = pd.DataFrame(rows, columns=TRACK_COLUMNS)
    return table.assign(**{name: pd.to_numeric(table[name]) for name in ("frame", "id", *MEASURES)})


# The bounds leave a margin over what the tracker reaches here: 0.18 m offline and 0.21 m causally.
@pytest.mark.parametrize(
    ("causal", "least_hota", "most_position_m", "most_vehicle_speed_kmh"),
    [pytest.param(False, 0.93, 0.22, 0.35, id="offline"), pytest.param(True, 0.88, 0.25, 0.45, id="causal")],
)
def test_traffic_is_held_and_placed(pictures, causal, least_hota, most_position_m, most_vehicle_speed_kmh):
    figures = score(tracked(TRAFFIC.site, pictures, causal), TRAFFIC.truth)
    print(figures)  # Shown when the gate fails, and with -s.
    assert figures["whole"] == 1
    assert figures["id_switches"] == 0
    assert figures["yaw_deg"] <= 0.4
    assert figures["hota"] >= least_hota
    assert figures["position_m"] <= most_position_m
    assert figures["vehicle_speed_kmh"] <= most_vehicle_speed_kmh
