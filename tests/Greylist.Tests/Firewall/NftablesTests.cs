using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Greylist.Tests.Firewall;

/// <summary>The shipped rules, the executable and the kernel. One namespace is the MX, and the other is everyone else.</summary>
[Trait("Speed", "Slow")]
public sealed class NftablesTests : IAsyncLifetime, IDisposable
{
    private const string Mx4 = "192.0.2.25", Mx6 = "2001:db8::25", Backup4 = "192.0.2.26", Backup6 = "2001:db8::26";
    private const string Client4 = "192.0.2.7", Client6 = "2001:db8:7::7", Other4 = "192.0.2.8", Other6 = "2001:db8:8::8";

    private static readonly string Rules = Repository.File("data/greylist.nft");

    private readonly Namespace mx = new();
    private readonly Namespace world = new();
    private readonly Scratch scratch = new();
    private DaemonProcess daemon;

    public async Task InitializeAsync()
    {
        await Task.WhenAll(mx.Create(), world.Create());
        await mx.Ip([$"link add name wire type veth peer name wire netns {world.Name}", .. Wire(Mx4, Mx6, Backup4, Backup6)]);
        await world.Ip(Wire(Client4, Client6, Other4, Other6));
        await mx.Nft("-f", Rules);

        static string[] Wire(params string[] addresses) =>
        [
            .. addresses.Select(address => $"address add {address}{(address.Contains(':') ? "/32 nodad" : "/24")} dev wire"),
            "link set wire up",
        ];
    }

    public async Task DisposeAsync()
    {
        await mx.DisposeAsync();
        await world.DisposeAsync();
    }

    public void Dispose()
    {
        daemon?.Dispose();
        scratch.Dispose();
    }

    [FactNeeding(Needs.Root, "nft", "ip", "postfix")]
    public async Task A_new_client_is_deferred_and_after_passing_reaches_Postfix_directly()
    {
        var services = $"[{Mx6}]:25 inet n - n - - smtpd";
        using var postfix =
            await new Postfix { Launcher = mx.Launcher, ListenAddress = Mx4, Port = 25, Services = services }.Run();
        await Start("--passtime", "0");

        var families = new[] { (Client4, Mx4, "white4", Client4), (Client6, Mx6, "white6", "2001:db8:7::/64") };
        foreach (var (client, server, set, element) in families)
        {
            Assert.Equal(Sender.Greylisted, await Attempt(client, server, greeter: "mx.example.org"));
            Assert.Equal(Sender.Greylisted, await Attempt(client, server, greeter: "mx.example.org"));
            await Holds(set, element);

            Assert.StartsWith("250 2.0.0 Ok: queued", await Attempt(client, server, greeter: "backend.example.org"));
            await postfix.Logs($"client=unknown[{client}]");
            await Wait.Until(async () => !(await Db(client)).EndsWith("|0", StringComparison.Ordinal), () => daemon.Process.Log);
        }
        await postfix.Message(2);

        await Db("-t", "-a", Client4);
        await Holds("blocked4", Client4);
        await Holds("white4", "");
        using var trapped = await Connect(Client4, Mx4);
        await daemon.Process.Logs($"{Client4}: tarpit rule=trapped");
    }

    [FactNeeding(Needs.Root, "nft", "ip")]
    public async Task A_white_client_passes_although_a_blocked_set_that_is_out_of_date_holds_it()
    {
        using var server = await mx.Enter(() => Listen(Mx4));
        await mx.Nft($"add element inet greylist blocked4 {{ {Client4} }}");
        await Start("--firewall-table", "white");
        await Db("-a", Client4);
        await Holds("white4", Client4);

        using var sender = await Connect(Client4, Mx4);

        using var arrived = await server.AcceptSocketAsync().WaitAsync(Wait.Limit);
        Assert.StartsWith($"{Client4}:", $"{arrived.RemoteEndPoint}");
    }

    [FactNeeding(Needs.Root, "nft", "ip")]
    public async Task Sets_follow_the_lists_are_repaired_and_nothing_else_is_touched()
    {
        await mx.Nft("add table inet mine; add set inet mine white4 { type ipv4_addr; elements = { 203.0.113.1 } }");
        var before = await mx.Nft("list", "table", "inet", "mine");
        var rules = await mx.Nft("list", "chain", "inet", "greylist", "screen");
        var nospamd = scratch.Write("nospamd", "198.51.100.0/25\n198.51.100.7\n2001:db8:a::/48\n");
        await Start("--nospamd", nospamd, "--blocklist", scratch.Write("blocklist", "198.51.100.0/24\n"));
        await Db("-a", "198.51.100.200", Client4);
        await Holds("nospamd6", "2001:db8:a::/48");
        await Holds("nospamd4", "198.51.100.0/25");
        await Holds("blocked4", "198.51.100.128/25");
        await Holds("white4", Client4);

        scratch.Write("nospamd", "198.51.100.128/25\n");
        await Holds("nospamd6", "");
        await Holds("blocked4", "198.51.100.0/25");
        Assert.DoesNotContain("loading it again", daemon.Process.Log);

        await mx.Nft("flush set inet greylist white4; add element inet greylist blocked6 { 2001:db8::1-2001:db8::5 }");
        await Holds("white4", Client4);
        await Holds("blocked6", "");
        Assert.Equal(before, await mx.Nft("list", "table", "inet", "mine"));
        Assert.Equal(rules, await mx.Nft("list", "chain", "inet", "greylist", "screen"));

        await mx.Nft("flush ruleset");
        await daemon.Process.Logs("has no rules");
        await Holds("white4", Client4);
        daemon.Process.Kill();
        await mx.Nft("-f", Rules);
        await mx.Nft("-f", Rules);
        Assert.Equal((Client4, rules), (await Elements("white4"), await mx.Nft("list", "chain", "inet", "greylist", "screen")));
    }

    [FactNeeding(Needs.Root, "nft", "ip")]
    public async Task Hosts_with_different_lifetimes_are_never_fused_into_a_range()
    {
        await Start();

        await Db("-a", "10.0.0.1", "10.0.0.2", "--whiteexp", "1h");
        await Db("-a", "10.0.0.3", "203.0.113.9");

        await Holds("white4", "10.0.0.1, 10.0.0.2/31, 203.0.113.9");
        Assert.DoesNotMatch("timeout|auto-merge", await mx.Nft("list", "set", "inet", "greylist", "white4"));
    }

    [FactNeeding(Needs.Root, "nft", "ip")]
    public async Task A_host_that_answers_our_mail_becomes_white_but_a_bare_SYN_earns_nothing()
    {
        await Start();
        await Db("-a", Other4);
        await Holds("white4", Other4);
        using var ours = await mx.Enter(() => Listen(Mx4));
        // This client never hears the answer to its SYN, like one whose address was forged.
        await world.Nft($"add table inet deaf; add chain inet deaf input {{ type filter hook input priority 0; }}; "
            + $"add rule inet deaf input ip daddr {Other4} tcp sport 25 counter drop");
        using var forger = await world.Enter(() => new TcpClient(new IPEndPoint(IPAddress.Parse(Other4), 0)));
        _ = forger.ConnectAsync(IPAddress.Parse(Mx4), 25);
        await Wait.Until(
            async () => !(await world.Nft("list", "table", "inet", "deaf")).Contains("packets 0 ", StringComparison.Ordinal));
        await Assert.ThrowsAsync<SocketException>(() => mx.Enter(() => Sender.Connect(25, Mx6, Other6)).Unwrap());

        foreach (var (from, to) in new[] { (Mx4, Client4), (Mx6, Client6) })
        {
            using var theirs = await world.Enter(() => Listen(to));
            using var delivery = await await mx.Enter(() => Sender.Connect(25, from, to));
        }

        await Holds("white4", $"{Client4}, {Other4}");
        await Holds("white6", "2001:db8:7::/64");
        Assert.Equal("", await Elements("inbound4"));
        Assert.EndsWith("|1|0", await Db(Other4));
    }

    [TheoryNeeding(Needs.Root, "nft", "ip")]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task A_redirect_hides_the_destination_from_neither_the_trap_nor_the_backend(string flag)
    {
        using var backend = await mx.Enter(() => new MockBackend());
        await Start(flag, "-M", Backup4, "-M", Backup6, "--backend", backend.Endpoint, "--backend-identity", "proxy-v1");

        foreach (var (client, other, best, backup) in new[] { (Client4, Other4, Mx4, Backup4), (Client6, Other6, Mx6, Backup6) })
        {
            var stranger = $"{Guid.NewGuid()}@example.com";
            Assert.Equal(Sender.Greylisted, await Attempt(other, backup, greeter: "mx.example.org", from: stranger));
            Assert.StartsWith("TRAPPED|", await Db(other));
            Assert.Equal(Sender.Greylisted, await Attempt(client, best, greeter: "mx.example.org"));
            Assert.Equal(1, (await daemon.Command("db", client)).ExitCode);

            Assert.StartsWith("250", await Attempt(client, backup, greeter: "mx.example.org", to: "postmaster@example.org"));
            Assert.Matches($@"^PROXY TCP[46] {client} {backup} \d+ 25$", backend.Visits[^1].ProxyLine);
        }
    }

    private static TcpListener Listen(string address)
    {
        var listener = new TcpListener(IPAddress.Parse(address), 25);
        listener.Start();
        return listener;
    }

    private async Task Start(params string[] flags) => daemon = await new DaemonProcess { Launcher = mx.Launcher }
        .Run(["--listen", "[::]:8025", "--firewall", "nftables", "--firewall-check", "300ms", .. flags]);

    private async Task<string> Db(params string[] arguments) =>
        (await daemon.Command(["db", .. arguments])).Succeeded().Output.Trim();

    private Task<Sender> Connect(string client, string server) => world.Enter(() => Sender.Connect(25, client, server)).Unwrap();

    private async Task<string> Attempt(
        string client, string server, string greeter, string from = Sender.From, string to = Sender.To)
    {
        using var sender = await Connect(client, server);
        Assert.StartsWith($"220 {greeter} ", await sender.Read());
        await sender.Expect("EHLO mx.example.com", "250");
        return await sender.Mail(from, to);
    }

    private async Task<string> Elements(string set)
    {
        var listing = (await mx.Run(Needs.Find("nft"), "list", "set", "inet", "greylist", set)).Output;
        return Regex.Replace(Regex.Match(listing, "elements = { ([^}]*) }").Groups[1].Value, @"\s+", " ");
    }

    private async Task Holds(string set, string elements)
    {
        var seen = "";
        await Wait.Until(
            async () => (seen = await Elements(set)) == elements, () => $"{set} holds '{seen}'\n{daemon.Process.Log}");
    }
}
