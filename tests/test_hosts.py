import pytest

from pbooster.hosts import host_of, is_under, site_of


@pytest.mark.parametrize(
    ("written", "host"),
    [
        ("Example.ORG.", "example.org"),
        (" example.org:8443 ", "example.org"),
        ("HTTPS://user:secret@Example.org.:443/a?b#c", "example.org"),
        ("example.org/page", "example.org"),
        ("Bücher.example", "xn--bcher-kva.example"),
        ("http://[2001:DB8::1]:80/", "2001:db8::1"),
        ("[::ffff:192.0.2.1]", "192.0.2.1"),
        ("http://[bad", None),
        ("<script>.example", None),
        ("two words", None),
        ("a..example", None),
        ("a" * 64 + ".example", None),
        ("", None),
    ],
)
def test_every_spelling_of_a_host_becomes_one(written, host):
    assert host_of(written) == host


def test_sites_follow_the_public_suffix_list():
    assert site_of("news.bbc.co.uk") == "bbc.co.uk"
    assert site_of("someone.github.io") == "someone.github.io"
    assert site_of("192.0.2.1") == "192.0.2.1"


def test_a_subdomain_is_under_its_domain_and_a_look_alike_is_not():
    assert is_under("www.example.org", "example.org")
    assert not is_under("badexample.org", "example.org")
