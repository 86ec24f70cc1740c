"""Throwaway certificates for loopback."""

import subprocess

from tests.support.needs import program

_NEW_KEY = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes")


def _request(folder, name, *options):
    files = folder / f"{name}.crt", folder / f"{name}.key"
    command = [program("openssl", "openssl"), "req", "-x509", *_NEW_KEY, "-days", "2"]
    command += ["-subj", f"/CN={name}", "-out", files[0], "-keyout", files[1], *options]
    subprocess.run(command, check=True, capture_output=True)
    return files


def authority(folder, name="ca"):
    """The certificate and its key."""
    return _request(folder, name, "-addext", "keyUsage=critical,keyCertSign")


def issue(signer, name):
    return _request(
        signer[0].parent,
        name,
        *("-CA", signer[0], "-CAkey", signer[1]),
        *("-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"),
    )
