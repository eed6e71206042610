"""SUMO's floating-car data: the middle of the front bumper, and degrees clockwise from north."""

import math
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.exports.rows import rows_in_metres
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.vehicle_table import Passage

ROOT = (
    '<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
    'xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">'
)


def write(run: StoredRun, path: Path) -> None:
    rows, passages = rows_in_metres(run, "sumo"), dict[int, Passage]()
    types = {number: quoteattr(name) for number, name in rows.vehicles["class"].items()}
    # The input's name stays out, since a comment may hold no two hyphens in a row.
    notes = ", ".join(f"{key}: {value}" for key, value in provenance(run).items() if key != "input")
    with path.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {notes} -->\n{ROOT}\n')
        for moment in rows.every_moment():
            # There is no network, and so there are no lanes. `pos` is the distance along the vehicle's own path.
            for row in moment.rows:
                passages.setdefault(row.id, Passage.starting_at(row)).extend(row)
            # sumolib's fast parser reads by lines, and wants the attributes in SUMO's own order.
            vehicles = "".join(_vehicle(row, types[row.id], passages[row.id].distance_m) for row in moment.rows)
            ending = f">\n{vehicles}    </timestep>" if vehicles else "/>"
            file.write(f'    <timestep time="{moment.time_s:.3f}"{ending}\n')
        file.write("</fcd-export>\n")


def _vehicle(row: Any, quoted_type: str, driven_m: float) -> str:
    x_m = row.x_m + row.length_m / 2 * math.cos(row.yaw_rad)
    y_m = row.y_m + row.length_m / 2 * math.sin(row.yaw_rad)
    angle_deg = round(90 - math.degrees(row.yaw_rad), 2) % 360
    return (
        f'        <vehicle id="{row.id}" x="{x_m:.3f}" y="{y_m:.3f}" angle="{angle_deg:.2f}" type={quoted_type} '
        f'speed="{abs(row.speed_mps):.3f}" pos="{driven_m:.3f}" lane="" slope="0.00"/>\n'
    )
