#!/usr/bin/python3
"""A GNU Radio flowgraph: two noisy channels whose SNR probes feed hoverlink, and its split back.

Run it with the Python that GNU Radio belongs to. Type a hop and an SNR in dB, such as `1 7`, to
change a channel. Each new split is printed as a line of JSON. End it with Ctrl-D.
"""

import argparse
import json
import sys

import pmt
from gnuradio import analog, blocks, digital, gr, zeromq

SYMBOLS_A_SECOND = 100_000
SYMBOLS_A_REPORT = 10_000


class SplitPrinter(gr.basic_block):
    """Stands in for the modem, which would signal the split and switch to it on its epoch."""

    def __init__(self) -> None:
        super().__init__("split printer", in_sig=None, out_sig=None)
        self.shown: tuple[int, bool] | None = None
        self.message_port_register_in(pmt.intern("split"))
        self.set_msg_handler(pmt.intern("split"), self.show)

    def show(self, message: object) -> None:
        split = pmt.to_python(message)
        if (split["epoch"], split["valid"]) != self.shown:
            self.shown = split["epoch"], split["valid"]
            print(json.dumps(split), flush=True)


class TwoHops(gr.top_block):
    def __init__(self, hop1: str, hop2: str, split: str) -> None:
        super().__init__("two hops")
        self.noise = {1: self.add_hop(hop1, seed=1), 2: self.add_hop(hop2, seed=2)}
        self.set_snr(1, 9.8)  # the paper's scenario, with the drone at its optimum
        self.set_snr(2, 7.1)
        self.printer = SplitPrinter()
        self.msg_connect(zeromq.sub_msg_source(split, 100, False), "out", self.printer, "split")

    def add_hop(self, endpoint: str, seed: int) -> analog.noise_source_c:
        symbols = blocks.vector_source_c([1, 1j, -1, -1j], repeat=True)
        throttle = blocks.throttle(gr.sizeof_gr_complex, SYMBOLS_A_SECOND)
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, seed)
        channel = blocks.add_cc()
        # Not the default estimator, Simple, which reads a true 0 dB as 2.5 dB.
        probe = digital.probe_mpsk_snr_est_c(digital.SNR_EST_M2M4, SYMBOLS_A_REPORT, 0.0001)
        self.connect(symbols, throttle, (channel, 0))
        self.connect(noise, (channel, 1))
        self.connect(channel, probe)
        self.msg_connect(probe, "snr", zeromq.pub_msg_sink(endpoint, 100, True), "in")
        return noise

    def set_snr(self, hop: int, snr_db: float) -> None:
        self.noise[hop].set_amplitude(10 ** (-snr_db / 20))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hop1", default="tcp://127.0.0.1:5561")
    parser.add_argument("--hop2", default="tcp://127.0.0.1:5562")
    parser.add_argument("--split", default="tcp://127.0.0.1:5563")
    graph = TwoHops(**vars(parser.parse_args()))
    graph.start()
    for line in sys.stdin:
        try:
            hop, snr_db = line.split()
            graph.set_snr(int(hop), float(snr_db))
        except (KeyError, ValueError):
            print("expected a hop, 1 or 2, and an SNR in dB", file=sys.stderr)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main()
