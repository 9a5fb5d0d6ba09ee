"""The mistakes that `insd inspect` finds, and the findings that are only their symptoms."""

import json

from insd.analysis.inspection import Mistake, mistakes
from insd.analysis.report.findings.wording import Finding
from insd.analysis.report.run import Run
from insd.engine.diagnosis import TRY_INSPECT

# A mistake in the IMU's readings or its clock spoils all that the navigator makes of them.
_SPOILS_EVERYTHING = ("clock", "accel_scale", "gyro_scale", "axes")
_SYMPTOMS = {
    "mounting": (
        "mounting",
        "lever_arm",
        "no_sideslip",
        "odometer",
        "rotor_drag",
        "air_sideslip",
        "airspeed",
    ),
    "lever_arm": ("lever_arm", "gnss_position", "gnss_velocity"),
    "compass": ("magnetometer",),
    "doppler": ("gnss_velocity",),
}


def with_causes(run: Run, findings: list[Finding]) -> list[Finding]:
    """Puts each mistake in the place of its symptoms."""
    causes = mistakes(run.inspection, run.settings)
    checks = {cause.check for cause in causes}
    symptoms = {subject for check in checks for subject in _SYMPTOMS.get(check, ())}
    if checks.intersection(_SPOILS_EVERYTHING):
        symptoms = {finding.subject for finding in findings if finding.subject}
    # The navigator's advice to inspect the log has been followed.
    outcome = "Mend the mistakes above first." if causes else "`insd inspect` finds no setting that mends it."
    others = [f._replace(remedy=f.remedy.replace(TRY_INSPECT, outcome)) for f in findings]
    return [*map(_finding, causes), *(finding for finding in others if finding.subject not in symptoms)]


def _finding(mistake: Mistake) -> Finding:
    values = " and ".join(f"`{key} = {json.dumps(value)}`" for key, value in mistake.values.items())
    remedy = f"Set {values} under `[{mistake.section}]`, and run the report again. {mistake.remedy}"
    return Finding(mistake.title, mistake.evidence, remedy.strip())
