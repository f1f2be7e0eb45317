"""Prints pyspf's result for each "DOMAIN ADDRESS" line, asking the DNS server on the loopback port that is given."""
import functools
import sys

import dns.resolver
import spf

resolver = dns.resolver.default_resolver = dns.resolver.Resolver(configure=False)
resolver.port = int(sys.argv[1])
resolver.nameservers = ["127.0.0.1"]
lookup = functools.cache(spf.DNSLookup_dnspython)
spf.DNSLookup = lambda name, kind, *_: lookup(name, kind)

for line in sys.stdin.readlines():
    domain, address = line.split()
    print(spf.check2(address, f"postmaster@{domain}", domain)[0])
