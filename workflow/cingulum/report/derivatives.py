"""The files that make the results folder a BIDS derivative."""

import json

from cingulum.store.storage import FORMAT_VERSION, package_versions

BIDS_IGNORE = """\
# BIDS has no names yet for these kinds of result.
sub-*
group
logs
report_files
report.html
resolved_study.yaml
"""


def dataset_description() -> str:
    """The text of ``dataset_description.json``."""
    description = {
        "Name": "Cingulum results",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": name, "Version": version} for name, version in package_versions().items()],
        "format_version": FORMAT_VERSION,
    }
    return json.dumps(description, indent=2) + "\n"
