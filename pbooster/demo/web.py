"""The made-up web, served over TLS on loopback."""

import datetime
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from pbooster.demo import sites


@asynccontextmanager
async def serving_sites(certificate: Path) -> AsyncIterator[int]:
    """Yields the port. Clients must trust `certificate`, which is written here."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, _write_certificate(certificate))
    runner = web.ServerRunner(web.Server(_answer, access_log=None), shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=context).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


async def _answer(request: web.BaseRequest) -> web.Response:
    host = request.host.partition(":")[0]
    if host == sites.ASSET_HOST:
        return web.Response(text="body { margin: 2em }", content_type="text/css")
    if host not in sites.SITES or "." in request.path:
        return web.Response(status=404)
    return web.Response(text=sites.html_of(host, request.path), content_type="text/html")


def _write_certificate(path: Path) -> Path:
    """One self-signed certificate for every site. Gives the path of its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "PBooster demo")])
    hosts = [x509.DNSName(host) for host in (sites.ASSET_HOST, *sites.SITES)]
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - day)
        .not_valid_after(now + 30 * day)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, key_path = serialization.Encoding.PEM, path.with_suffix(".key")
    path.write_bytes(certificate.public_bytes(pem))
    plain = serialization.NoEncryption()
    key_path.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return key_path
