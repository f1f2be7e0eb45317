using System.Net;
using CsCheck;
using DnsClient;

namespace Greylist.Spf.Tests;

public class ResolverTests
{
    private const string Host = "host.example. 300 IN A 192.0.2.1";

    private static readonly Address HostAddress = Address.Parse("192.0.2.1");

    [Fact]
    public async Task Strings_are_joined_unescaped_and_other_bytes_never_read_as_ascii()
    {
        using var lab = new Lab("""host.example. TXT "a\"\\065" "\195" "\169" """);
        Assert.Equal(["a\"\\065\ufffd\ufffd"], (await Ask(lab.Resolver, type: QueryType.TXT)).Texts);
    }

    [Fact]
    public async Task No_name_no_record_and_no_answer_are_told_apart()
    {
        using var lab = new Lab(Host);
        lab.Server.Fail("down.example");
        Assert.True(await Ask(lab.Resolver, "gone.example") is { IsVoid: true, NameExists: false });
        Assert.True(await Ask(lab.Resolver, type: QueryType.TXT) is { IsVoid: true, NameExists: true });
        Assert.Equal($"{lab.Server.Endpoint} answered SERVFAIL", (await Ask(lab.Resolver, "down.example")).Failure);
        Assert.True(lab.Resolver.Status is { Queries: 3, Failures: 1, CacheSize: 2, LastQueryFailed: true });
    }

    [Fact]
    public async Task A_referral_is_a_failure_and_not_an_empty_answer()
    {
        using var lab = new Lab("host.example. AAAA ::1");
        lab.Server.Tamper = reply => [[.. reply[..9], 1, .. reply[10..], 0, 0, 2, 0, 1, 0, 0, 0, 9, 0, 1, 0]];
        Assert.EndsWith("not a recursive resolver", (await Ask(lab.Resolver)).Failure);
    }

    [Theory]
    [InlineData(0x81, true)]
    [InlineData(0x85, false)]
    public async Task Without_recursion_only_an_authority_s_empty_answer_counts(byte flags, bool fails)
    {
        using var lab = new Lab("host.example. AAAA ::1");
        lab.Server.Tamper = reply => [[.. reply[..2], flags, 0, .. reply[4..]]];
        Assert.Equal(fails, (await Ask(lab.Resolver)).Failure is not null);
    }

    [Fact]
    public async Task Silence_is_tried_three_times()
    {
        using var lab = new Lab(Host);
        lab.Server.Drop();
        Assert.EndsWith("did not answer in time", (await lab.TimingOut(() => Ask(lab.Resolver))).Failure);
        Assert.Equal(3, lab.Server.Queries.Count);
    }

    [Fact]
    public async Task The_next_server_takes_over_from_one_that_fails()
    {
        using var lab = new Lab(Host);
        using var failing = new TestDns("");
        failing.Fail();

        var resolver = new DnsResolver([failing.Endpoint, lab.Server.Endpoint], lab.Clock);
        Assert.Equal([HostAddress], (await Ask(resolver)).Addresses);
        Assert.Null(await resolver.ProbeAsync(CancellationToken.None));
        Assert.Single(failing.Queries);
    }

    [Theory]
    [InlineData(0)] // The ID.
    [InlineData(13)] // The name.
    [InlineData(27)] // The type.
    public async Task After_a_reply_to_another_query_the_question_is_put_over_tcp(int changedByte)
    {
        using var lab = new Lab(Host);
        lab.Server.Tamper = reply =>
        {
            byte[] forged = [.. reply[..^1], 66];
            forged[changedByte] ^= 1;
            return [forged];
        };
        Assert.Equal([HostAddress], (await Ask(lab.Resolver)).Addresses);
    }

    [Theory]
    [InlineData(3000, false)]
    [InlineData(300, true)]
    public async Task A_reply_that_is_cut_short_is_fetched_over_tcp(int length, bool cutWithoutSaying)
    {
        using var lab = new Lab($"host.example. TXT {new string('x', length)}");
        lab.Server.Tamper = reply => [cutWithoutSaying ? reply[..100] : reply];
        Assert.Equal([new string('x', length)], (await Ask(lab.Resolver, type: QueryType.TXT)).Texts);
        Assert.Equal([(false, 1232), (true, 1232)], lab.Server.Queries.Select(query => (query.OverTcp, query.UdpPayload)));
    }

    [Fact]
    public async Task Connections_that_the_server_has_closed_cost_no_answer()
    {
        var text = new string('x', 3000);
        using var lab = new Lab($"*.example. TXT {text}");
        lab.Server.HangsUp = true;
        foreach (var (round, atOnce) in new[] { 1, 1, 20, 1, 20 }.Index())
        {
            var answers = await Task.WhenAll(
                Enumerable.Range(0, atOnce).Select(index => Ask(lab.Resolver, $"n{round}-{index}.example", QueryType.TXT)));
            Assert.All(answers, answer => Assert.Equal([text], answer.Texts));
        }
    }

    [Theory]
    [InlineData(1, 10)] // FORMERR
    [InlineData(1, 600)]
    [InlineData(4, 10)] // NOTIMP
    public async Task A_server_that_knows_no_EDNS_is_asked_again_without_it(byte code, int length)
    {
        using var lab = new Lab($"host.example. TXT {new string('x', length)}");
        lab.Server.EdnsRefusal = code;
        Assert.Equal([new string('x', length)], (await Ask(lab.Resolver, type: QueryType.TXT)).Texts);
        Assert.Equal(
            length > 512 ? [(false, 1232), (false, 512), (true, 512)] : [(false, 1232), (false, 512)],
            lab.Server.Queries.Select(query => (query.OverTcp, query.UdpPayload)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Aliases_are_followed_within_a_bound(bool serverFollows)
    {
        var chain = Enumerable.Range(1, 9).Select(hop => $"a{hop}.example. CNAME {(hop == 1 ? "host" : $"a{hop - 1}")}.example.");
        using var lab = new Lab([Host, "loop.example. CNAME loop.example.", .. chain]);
        lab.Server.FollowsAliases = serverFollows;
        Assert.Equal([HostAddress], (await Ask(lab.Resolver, "a8.example")).Addresses);
        Assert.True((await Ask(lab.Resolver, "a1.example", QueryType.TXT)).IsVoid);
        Assert.Contains("CNAME", (await Ask(lab.Resolver, "a9.example")).Failure);
        Assert.NotNull((await Ask(lab.Resolver, "loop.example")).Failure);
    }

    [Fact]
    public async Task Odd_names_are_asked_as_they_are_and_impossible_ones_not_at_all()
    {
        using var lab = new Lab("*.example. A 192.0.2.1");
        string[] impossible = [".example", "a..example", new string('a', 64) + ".example", "\u00fc.example", "a\n.example", ""];
        foreach (var name in impossible)
            Assert.Same(Answer.NoSuchName, await Ask(lab.Resolver, name));
        string[] odd = ["xn--bcher-kva.example", "a+b=c/d.example"];
        foreach (var name in odd)
            Assert.Equal([HostAddress], (await Ask(lab.Resolver, name)).Addresses);
        Assert.Equal(odd, lab.Server.Queries.Select(query => query.Name));
        Assert.NotNull((await Ask(lab.Resolver, "xn--99999999999.example")).Failure);
    }

    [Fact]
    public async Task A_damaged_reply_never_throws()
    {
        using var lab = new Lab(
            "alias.example. CNAME host.example.", "host.example. MX 1 mx.example.", "host.example. TXT a b", Host);
        foreach (var type in new[] { QueryType.A, QueryType.MX, QueryType.TXT })
        {
            byte[] good = null;
            lab.Server.Tamper = reply => [good = reply];
            await Ask(lab.Resolver, "alias.example", type);
            var damage = Gen.Select(Gen.Int[2, good.Length - 1], Gen.OneOf<byte>(0, 1, 12, 31, 63, 64, 0xc0, 0xff)).Array[1, 4];
            foreach (var changes in damage.Cases(100))
            {
                lab.Server.Tamper = reply =>
                {
                    foreach (var (at, value) in changes.Where(change => change.Item1 < reply.Length))
                        reply[at] = value;
                    return [reply];
                };
                var answer = await Ask(new DnsResolver([lab.Server.Endpoint], lab.Clock), "alias.example", type);
                Assert.NotEqual("the query could not be sent", answer.Failure);
            }
        }
        Assert.Contains(lab.Server.Queries, query => query.OverTcp);
    }

    [Theory]
    [InlineData("host.example", 300)]
    [InlineData("long.example", 3600)]
    [InlineData("gone.example", 60)]
    public async Task An_answer_is_kept_for_its_lifetime(string name, int seconds)
    {
        using var lab = new Lab(Host, "long.example. 86400 IN A 192.0.2.1");
        foreach (var (wait, queries) in new[] { (0, 1), (seconds - 1, 1), (1, 2) })
        {
            lab.Clock.Advance(TimeSpan.FromSeconds(wait));
            await Ask(lab.Resolver, name);
            Assert.Equal(queries, lab.Server.Queries.Count);
        }
    }

    [Theory]
    [InlineData(1, AnswerCache.MostAnswers)]
    [InlineData(60_000, 69)]
    public void The_cache_is_bounded_and_keeps_what_is_in_use(int textLength, int expected)
    {
        var cache = new AnswerCache(TimeProvider.System);
        var answer = new Answer { Texts = [new string('x', textLength)], Lifetime = TimeSpan.FromHours(1) };
        for (var index = 0; index < 2 * AnswerCache.MostAnswers; index++)
        {
            cache.Add(new Question($"n{index}.example", QueryType.TXT), answer);
            Assert.NotNull(cache.Find(new Question("n0.example", QueryType.TXT)));
        }
        Assert.Equal(expected, cache.Count);
    }

    [Fact]
    public async Task Callers_share_a_query_and_one_that_leaves_does_not_end_it()
    {
        using var lab = new Lab(Host);
        using var leaving = new CancellationTokenSource();
        lab.Server.Hold();
        var (first, second) = (Ask(lab.Resolver, cancellation: leaving.Token), Ask(lab.Resolver));
        await leaving.CancelAsync();
        Assert.NotNull((await first).Failure);
        lab.Server.Release();
        Assert.Equal([HostAddress], (await second).Addresses);
        Assert.Single(lab.Server.Queries);
    }

    [Fact]
    public async Task Queries_in_flight_and_waiting_are_bounded_and_abandoned_ones_are_not_sent()
    {
        using var lab = new Lab(Host);
        using var leaving = new CancellationTokenSource();
        lab.Server.Hold();
        var asked = Enumerable.Range(0, DnsResolver.MostInFlight + DnsResolver.MostWaiting)
            .Select(index => Ask(lab.Resolver, $"n{index}.example", cancellation: leaving.Token))
            .ToList();
        Assert.Equal("more than 4096 queries are waiting", (await Ask(lab.Resolver)).Failure);
        await Wait.Until(() => lab.Server.Queries.Count >= DnsResolver.MostInFlight);

        await leaving.CancelAsync();
        await Task.WhenAll(asked);
        lab.Server.Release();
        await Wait.Until(async () => (await Ask(lab.Resolver)).Failure is null);
        Assert.Equal(DnsResolver.MostInFlight + 1, lab.Server.Queries.Count);
    }

    [Theory]
    [InlineData("192.0.2.1", "Host.Example", "host.example")]
    [InlineData("::ffff:192.0.2.1", "host.example", "host.example")]
    [InlineData("2001:db8::1", "host.example", "host.example")]
    [InlineData("192.0.2.1", "other.example", null)]
    [InlineData("192.0.2.1", @"a\032NAME=b.any.example", null)]
    [InlineData("192.0.2.1", "-a.any.example", null)]
    public async Task A_reverse_name_must_be_a_host_name_that_resolves_back(string client, string name, string expected)
    {
        using var lab = new Lab(
            Host, "host.example. AAAA 2001:db8::1", "other.example. A 192.0.2.2", "*.any.example. A 192.0.2.1",
            $"1.2.0.192.in-addr.arpa. PTR {name}.", $"{IPAddress.Parse("2001:db8::1").GetArpaName()} PTR {name}.");
        Assert.Equal(expected, (await lab.Resolver.NameAsync(Address.Parse(client), CancellationToken.None)).Confirmed);
    }

    [Theory]
    [InlineData("# x\n; nameserver 10.0.0.1\nsearch a\nnameserver\t127.0.0.53\nnameserver ::1 # y\noptions edns0",
        "127.0.0.53:53 [::1]:53")]
    [InlineData("nameserver fe80::1%eth0", "127.0.0.1:53")]
    [InlineData(null, "127.0.0.1:53")]
    public void The_system_resolvers_never_fall_back_to_a_public_one(string text, string expected)
    {
        using var scratch = new Scratch();
        Assert.Equal(
            expected, string.Join(' ', ResolvConf.Read(text is null ? scratch["gone"] : scratch.Write("resolv.conf", text))));
    }

    private static Task<Answer> Ask(
        DnsResolver resolver, string name = "host.example", QueryType type = QueryType.A,
        CancellationToken cancellation = default) =>
        resolver.QueryAsync(new Question(name, type), cancellation).WaitAsync(Wait.Limit, CancellationToken.None);
}
