import argparse
import json
import os
from pathlib import Path

from zmq.auth.certs import create_certificates

from hoverlink.base.text_files import naming
from hoverlink.cli._common import add_json
from hoverlink_protocol import Invalid


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help="writes NAME.key and NAME.key_secret"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    public, secret = Path(f"{args.name}.key"), Path(f"{args.name}.key_secret")
    for path in (public, secret):
        if os.path.lexists(path):
            raise Invalid(f"{path} exists already, and a key is never overwritten")
    with naming(secret):
        secret.touch(mode=0o600, exist_ok=False)  # private before there is anything in it
        create_certificates(public.parent, public.stem)
    if args.json:
        print(json.dumps({"public": str(public), "secret": str(secret)}))
    else:
        print(f"{public}: the public key, to hand out\n{secret}: the secret key, to keep here")
    return 0
