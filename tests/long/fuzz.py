"""Coverage-guided fuzzing of every parser: `make fuzz`. Arguments go to libFuzzer."""

import sys
import tempfile
from pathlib import Path

import atheris
import structlog

with atheris.instrument_imports(include=["hoverlink", "hoverlink_protocol"]):
    from tests import parsers

SEEDS = parsers.seeds()
PARSERS = list(SEEDS)


def one_input(data):
    if data:  # the first byte chooses the parser
        assert parsers.refuses_cleanly(PARSERS[data[0] % len(PARSERS)], data[1:])


structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
corpus = Path(tempfile.gettempdir(), "hoverlink-corpus")
corpus.mkdir(exist_ok=True)
for number, parser in enumerate(PARSERS):
    for index, seed in enumerate(SEEDS[parser]):
        (corpus / f"{parser.__name__}-{index}").write_bytes(bytes([number]) + seed)
atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", str(corpus)], one_input)
atheris.Fuzz()
