"""Every shipped scenario at its full length: python -m tests.long.scenarios"""

import sys

from hoverlink.cli import main
from hoverlink.sim.scenario import shipped

if __name__ == "__main__":
    failed = [name for name in shipped() if main(["sim", name])]
    print(f"\n{len(failed)} of {len(shipped())} scenarios failed", *failed)
    sys.exit(bool(failed))
