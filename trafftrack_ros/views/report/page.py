"""The report's page, put together from a run and its study."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from trafftrack_ros import __version__
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic.events.event import KINDS, Event
from trafftrack_ros.traffic.intervals import HOUR_S, peak_hour
from trafftrack_ros.traffic.samples import CLASSES
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report import time_space, wording
from trafftrack_ros.views.report.charts import count_charts, speed_charts
from trafftrack_ros.views.report.images import ReportImages, Stills, gather_images
from trafftrack_ros.views.report.movements import movement_diagram
from trafftrack_ros.views.report.trajectories import arm_colours, trajectory_map
from trafftrack_ros.views.report.trust import RunFacts, findings

MOST_OF_A_KIND, MOST_INTERVALS = 24, 200


def report_page(run: RunFacts, site: Site, study: Study, settings: TrafficSettings, stills: Stills | None) -> str:
    intervals, shown, tracked = study.intervals, _shown(study.events), len(study.samples) > 0
    images = gather_images(stills, study.samples, shown) if stills and tracked else ReportImages()
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": wording.number, "moment": lambda at_s: wording.moment(intervals, at_s)}
    start, kinds = intervals.clock(0), Counter(event.kind for event in study.events)
    return environment.get_template("page.html").render(
        source=run.source,
        start=start and start.strftime("%A %d %B %Y, %H:%M:%S (UTC%z)"),
        duration=wording.duration(intervals.edges_s[-1]),
        version=__version__,
        study=study,
        run=run,
        doubtful_starts_s=set(intervals.edges_s[[doubt.interval for doubt in study.doubts]].tolist()),
        settings=settings,
        headlines=list(_headlines(study, run, site.estimated)),
        plan=trajectory_map(study, site, images.road) if tracked else None,
        arm_colours=arm_colours(study),
        classes=[name for name in CLASSES if name in set(study.crossings["class"])],
        streams=list(_streams(study)),
        by_interval=_by_interval(study),
        count_charts=list(count_charts(study)),
        zones=list(_zones(study)),
        matrix=_matrix(study),
        movement_diagram=movement_diagram(study) if len(study.movements) else None,
        speed_charts=list(speed_charts(study, settings.speed_limit_kmh)),
        time_space=list(time_space.time_space_diagrams(study)) if tracked and run.has_speeds else [],
        speed_legend=time_space.LEGEND,
        kinds={
            wording.KIND_NAMES[kind]: kinds[kind] for kind in KINDS if kind != "speeding" or settings.speed_limit_kmh
        },
        events=[(e, wording.KIND_NAMES[e.kind], wording.described(e), images.of_events.get(e)) for e in shown],
        findings=list(findings(run, site, study)),
    )


def _shown(events: list[Event]) -> list[Event]:
    """The worst of each kind, in the order of time."""
    shown = []
    for kind in KINDS:
        own = [event for event in events if event.kind == kind]
        own.sort(key=lambda event: event.value if kind == "conflict" else -abs(event.value))
        shown += sorted(own[:MOST_OF_A_KIND], key=lambda event: event.start_s)
    return shown


def _headlines(study: Study, run: RunFacts, estimated: bool) -> Iterator[tuple[str, str]]:
    vehicles = study.vehicles
    yield f"{len(vehicles):,}", "vehicles tracked"
    entering_s, edges_s = study.crossings.drop_duplicates("id").time_s, study.intervals.edges_s
    yield f"{len(entering_s):,}", "crossed a line"
    counts = np.bincount(study.intervals.holding(entering_s), minlength=len(study.intervals))
    if edges_s[-1] >= 2 * HOUR_S and (peak := peak_hour(edges_s[:-1], edges_s[1:], counts)):
        yield f"{peak[1]:,}", f"in the peak hour, from {wording.moment(study.intervals, edges_s[peak[0]], False)}"
    if run.has_speeds:
        at_lines = bool(study.crossings.speed_mps.notna().any())
        speeds_kmh = 3.6 * (study.crossings if at_lines else vehicles).speed_mps.dropna()
        unit = f"km/h{' (estimated)' * estimated}"
        yield wording.number(speeds_kmh.mean()), f"{unit} mean speed{' at the lines' * at_lines}"
        yield wording.number(speeds_kmh.quantile(0.85)), f"{unit} 85th percentile"
    if run.metric:
        yield f"{vehicles['class'].isin(['truck', 'bus']).mean():.0%}", "trucks and buses"
    if run.has_speeds:
        yield f"{len(study.events):,}", "events"


def _streams(study: Study) -> Iterator[dict[str, Any]]:
    """Each direction that was used, and one for a line that nobody crossed."""
    crossed, hours = set(study.crossings.line), study.intervals.observed_s.sum() / HOUR_S
    by_stream = dict(iter(study.crossings.groupby(["line", "direction"])))
    for (line, direction), measures in study.measures.groupby(["line", "direction"], sort=False):
        own = by_stream.get((line, direction), study.crossings[:0])
        if len(own) or line not in crossed:
            crossed.add(line)
            waits = measures.dropna(subset="mean_waiting_s")
            yield {
                "line": line,
                "direction": direction if len(own) else "either",
                "classes": Counter(own["class"]),
                "count": len(own),
                "lanes": own.lane.nunique(),
                "flow": len(own) / hours if hours else None,
                "mean_kmh": 3.6 * own.speed_mps.mean(),
                "p85_kmh": 3.6 * own.speed_mps.quantile(0.85),
                "headway_s": own.headway_s.median(),
                "density": measures.density_per_km.max(),
                "queue_m": measures.max_queue_m.max(),
                "waiting_s": np.average(waits.mean_waiting_s, weights=waits["count"]) if len(waits) else None,
            }


def _by_interval(study: Study) -> pd.DataFrame | None:
    if not 1 < len(study.intervals) <= MOST_INTERVALS or not len(study.crossings):
        return None
    table = study.measures.pivot(index="start_s", columns=["line", "direction"], values="count")
    return table.loc[:, table.any()]


def _zones(study: Study) -> Iterator[dict[str, Any]]:
    for name, own in study.zones.groupby("zone", sort=False):
        spent_s = (own.mean_stay_s * own.vehicles).sum()
        yield {
            "name": name,
            "present": spent_s / max(study.intervals.observed_s.sum(), 1e-6),
            "stay_s": spent_s / own.vehicles.sum() if spent_s else None,
            "speed_kmh": 3.6
            * (own.mean_speed_mps * own.mean_stay_s * own.vehicles).sum(min_count=1)
            / (spent_s or np.nan),
        }


def _matrix(study: Study) -> pd.DataFrame:
    used = set(study.movements.origin) | set(study.movements.destination)
    names = [name for name in arm_colours(study) if name in used]
    counts = study.movements.groupby(["origin", "destination"])["count"].sum().unstack(fill_value=0)
    return counts.reindex(index=names, columns=names, fill_value=0)
