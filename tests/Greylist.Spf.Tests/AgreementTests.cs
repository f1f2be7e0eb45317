using CsCheck;

namespace Greylist.Spf.Tests;

/// <summary>The walk against check_host, on generated zones whose addresses are few enough to try them all.</summary>
[Trait("Speed", "Slow")]
public class AgreementTests
{
    private const int Domains = 5;

    private static readonly string[] Clients =
        [.. Enumerable.Range(0, 17).SelectMany(n => new[] { $"192.0.2.{n}", $"2001:db8::{n:x}" }), "10.0.0.1", "3fff::1"];

    private static readonly Gen<string> Host = Gen.Int[0, 15].Select(host => $"192.0.2.{host}");
    private static readonly Gen<string> Host6 = Gen.Int[0, 15].Select(host => $"2001:db8::{host:x}");

    // The last two names have no records: one does not exist, and DNS fails for the other.
    private static readonly Gen<string> Name = Gen.Frequency<string>(
        (30, Gen.Int[0, Domains - 1].Select(index => $"d{index}.example")),
        (2, Gen.Const("gone.example")),
        (1, Gen.Const("down.example")));

    private static readonly Gen<string> Mechanism = Gen.Frequency<string>(
        (16, Gen.Select(Host, Gen.OneOf("", "/31", "/30", "/29", "/28", "/8"), (host, length) => $"ip4:{host}{length}")),
        (10, Gen.Select(Host6, Gen.OneOf("", "/127", "/126", "/125", "/16"), (host, length) => $"ip6:{host}{length}")),
        (18, Name.Select(name => $"include:{name}")),
        (18, Gen.Select(Gen.OneOf("a", "mx"), Name, Gen.OneOf("", "/30", "//126", "/31//125"),
            (kind, name, lengths) => $"{kind}:{name}{lengths}")),
        (8, Gen.OneOf("a", "mx", "a:%{d}/30", "mx:%{o}")),
        (1, Name.Select(name => $"exists:{name}")),
        (2, Gen.Const("all")));

    private static readonly Gen<string> Term = Gen.Frequency<string>(
        (60, Gen.Select(Gen.OneOf("", "", "", "+", "-", "~", "?"), Mechanism, (qualifier, mechanism) => qualifier + mechanism)),
        (3, Name.Select(name => $"redirect={name}")),
        (1, Gen.OneOf("ip4:192.0.2.1-all", "nclude:d1.example", "other=modifier")));

    private static readonly Gen<string> ClientTerm =
        Gen.Select(
            Gen.OneOf("", "-"), Gen.OneOf("ptr:example", "exists:%{i}.example", "include:%{i}.example", "a:%{h}"), string.Concat);

    [Fact]
    public async Task The_walk_lists_an_address_if_and_only_if_it_passes()
    {
        var results = new List<SpfResult>();
        foreach (var zone in Zones(Term).Cases(200))
            await Compare(zone, (result, listed) => listed == (result == SpfResult.Pass), results);
        // The generator must reach every outcome often, or agreement would mean little.
        Assert.All(
            Enum.GetValues<SpfResult>().Except([SpfResult.None]),
            result => Assert.True(results.Count(seen => seen == result) > 200, $"{result}"));
    }

    [Fact]
    public async Task With_terms_that_depend_on_the_client_whatever_is_listed_passes()
    {
        var results = new List<SpfResult>();
        foreach (var zone in Zones(Gen.Frequency<string>((6, Term), (1, ClientTerm))).Cases(60))
            await Compare(zone, (result, listed) => !listed || result == SpfResult.Pass, results, [SpfRules.Forgiving]);
        Assert.True(results.Count(result => result == SpfResult.Pass) > 200);
    }

    private static Gen<string> Zones(Gen<string> term) =>
        Gen.Select(term.Array[1, 6], Host.Array[0, 2], Host6.Array[0, 1], Name.Array[0, 2]).Array[Domains].Select(domains =>
            string.Join('\n', domains.SelectMany((domain, index) => (string[])
            [
                Lab.Txt($"d{index}.example", string.Join(' ', domain.Item1)),
                .. domain.Item2.Select(
                    host => $"d{index}.example. A {host}\n{host}.example. A 127.0.0.2\n{Lab.Txt($"{host}.example", "all")}"),
                .. domain.Item3.Select(host => $"d{index}.example. AAAA {host}"),
                .. domain.Item4.Select(name => $"d{index}.example. MX 10 {name}."),
                $"{index}.2.0.192.in-addr.arpa. PTR d{index}.example.",
            ]).Distinct()));

    private static async Task Compare(
        string zone, Func<SpfResult, bool, bool> agree, List<SpfResult> results, SpfRules[] ruleSets = null)
    {
        using var lab = new Lab(zone);
        lab.Server.Fail("down.example");
        var tight = SpfRules.Strict with { Forgives = true, MostLookups = 5 };
        foreach (var rules in ruleSets ?? [SpfRules.Strict, SpfRules.Forgiving, tight])
        {
            foreach (var guard in new[] { WidthGuard.Off, WidthGuard.Default })
            {
                var walk = await lab.Walk("d0.example", rules, guard);
                foreach (var client in Clients)
                {
                    var verdict = await lab.Check(client, "ann@d0.example", "d1.example", rules, guard);
                    var listed = walk.Addresses.Contains(Address.Parse(client));
                    Assert.True(agree(verdict.Result, listed), $"{client}: {verdict}, listed {listed}\n{rules}\n{guard}\n{zone}");
                    if (listed && !walk.Has(NoteKind.Incomplete))
                        Assert.Equal(verdict.Chain, walk.ChainTo(Address.Parse(client)));
                    results.Add(verdict.Result);
                }
            }
        }
    }
}
