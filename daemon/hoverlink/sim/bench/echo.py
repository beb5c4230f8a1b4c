"""The baseline for the daemon's reaction time: a process that only unpacks, packs and replies."""

import sys

import msgpack
import zmq

if __name__ == "__main__":
    context = zmq.Context()
    inbox, outbox = context.socket(zmq.SUB), context.socket(zmq.PUB)
    inbox.subscribe(b"")
    inbox.bind(sys.argv[1])
    outbox.bind(sys.argv[2])
    while True:
        _, body = inbox.recv_multipart()
        outbox.send_multipart(
            [b"split", msgpack.packb({"input_seq": msgpack.unpackb(body)["seq"]})]
        )
