"""The commands of docs/installing.md and of `init`, so that the guest is set up by those very words."""

import re

from tests.system.images import ROOT


def commands(heading):
    """The `sh` blocks under a heading."""
    page = (ROOT / "docs" / "installing.md").read_text()
    (section,) = re.findall(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", page)
    return re.findall(r"(?ms)^```sh\n(.*?)^```$", section)


def init_line(remark):
    (line,) = [line for line in commands("Set up the service")[0].splitlines() if remark in line]
    return line


def printed_steps(output):
    steps = re.findall(r"(?m)^    (.*)", output)
    assert steps, output
    return "\n".join(steps)
