"""What a command says when a run has ended."""

from collections import Counter
from dataclasses import dataclass

from trafftrack_ros.calibration.estimate_text import estimate_text
from trafftrack_ros.io.run.files import VEHICLES
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.traffic_tables import read_vehicles
from trafftrack_ros.io.text.readable import printable
from trafftrack_ros.traffic.events.event import KINDS
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.doubts import doubts_text

MOST_LINES = 12


@dataclass(frozen=True)
class RunSummary:
    folder: RunFolder
    elapsed_s: float
    """On the wall clock, from opening the input to closing the files."""
    study: Study | None
    """None for a run that `resume` found finished."""
    earlier_frames: int = 0
    """The frames that a resumed run took over."""

    @property
    def interrupted(self) -> bool:
        return self.folder.interrupted

    @property
    def frames_per_s(self) -> float:
        return (self.folder.frames - self.earlier_frames) / self.elapsed_s


def summary_text(summary: RunSummary) -> str:
    folder, vehicles = summary.folder, read_vehicles(summary.folder.path / VEHICLES)
    frames = _counted(folder.frames - summary.earlier_frames, "more frame" if summary.earlier_frames else "frame")
    pace = f"{frames} in {summary.elapsed_s:.1f} s ({summary.frames_per_s:.1f} a second)"
    lines = [f"Interrupted after {pace}. The rows so far are kept." if summary.interrupted else f"Tracked {pace}."]
    if summary.earlier_frames == folder.frames > 0 and not summary.interrupted:
        lines = ["No frame was left to track."]
    in_pixels, passages = int(vehicles.exit_x_m.isna().sum()), vehicles[vehicles.exit_x_m.notna()]
    run = StoredRun(folder.path)
    if in_pixels and folder.site.calibrated:
        lines.append(f"{_counted(in_pixels, 'vehicle')} came before the calibration, and have no speeds.")
    if in_pixels and not folder.site.calibrated:
        lines += [f"{_counted(in_pixels, 'vehicle')}, tracked as contours in the image.", _missing(folder)]
    elif len(passages):
        classes = Counter(passages["class"])
        by_class = ", ".join(f"{name} {count}" for name, count in classes.most_common())
        speed_kmh = 3.6 * passages.mean_speed_mps.median()
        speed = f", at a median speed of {speed_kmh:.0f} km/h" * run.has_speeds
        lines += [f"{_counted(len(passages), 'vehicle')} ({by_class}){speed}.", _scale(run)]
    elif in_pixels:
        lines.append(_scale(run))
    elif folder.site.calibrated:
        lines.append("No vehicle was found. If some are in view, check the site's calibration and the frame rate.")
    else:
        lines.append("No vehicle was found.")
    lines += traffic_lines(summary.study) if summary.study else []
    lines += [run.record.doubts.text] if run.record.doubts and run.record.doubts.text else []
    lines += [f"  {path}" for path in folder.results()]
    return printable("\n".join(lines))


def traffic_lines(study: Study) -> list[str]:
    counts, kinds = Counter(study.crossings.line), Counter(event.kind for event in study.events)
    by_line = [f"{' '.join(name.split())} {counts[name]}" for name in dict.fromkeys(line.name for line in study.lines)][
        :MOST_LINES
    ]
    where = "across the arms that the tracks show" if study.lines_found else "at the lines"
    lines = [f"Counted {where}: {', '.join(by_line)}."] * bool(counts)
    return lines + [f"Events: {', '.join(f'{kind} {kinds[kind]}' for kind in KINDS if kinds[kind])}."] * bool(kinds)


def trust_lines(run: StoredRun, study: Study) -> list[str]:
    """For a study that was made again."""
    return list(filter(None, [run.speed_text * run.metric, doubts_text(study, run.has_boxes)]))


def _scale(run: StoredRun) -> str:
    site = run.site
    if not (site.calibration and site.estimated and site.calibrated and run.has_speeds):
        return run.speed_text
    return f"{estimate_text(site)}\n{run.speed_text}"


def _missing(folder: RunFolder) -> str:
    """Says what is missing for results in metres, and how to get it."""
    if folder.options.get("pixels"):
        return "With --pixels there are no speeds, places, sizes or classes. Leave it out to track in 3D."
    known = ("lens", folder.site.lens), ("pose", folder.site.camera_pose)
    missing = " and ".join(name for name, part in known if part is None)
    return (
        f"Speeds, places, sizes and classes need the camera's {missing}. Make a site file with "
        "`trafftrack calibrate INPUT --web --out site.yaml`, and give it as --site."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
