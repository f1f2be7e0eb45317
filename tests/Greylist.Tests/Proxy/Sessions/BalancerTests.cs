using Greylist.Runtime;
using Greylist.Tests.Proxy.Tls;

namespace Greylist.Tests.Proxy.Sessions;

public sealed class BalancerOnEpollTests() : BalancerTests([]);

public sealed class BalancerOnPortableIoTests() : BalancerTests(["--portable-io"]);

public abstract class BalancerTests(string[] loop) : IDisposable
{
    private const string Balancer = "127.9.0.1";
    private const string Header = "PROXY TCP4 198.51.100.7 203.0.113.25 40000 25\r\n";

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public async Task A_header_that_trickles_in_names_the_client_through_TLS_and_on_to_the_backend()
    {
        await using var mx = await Start([.. TestCertificate.For().Write(scratch), "--backend-identity", "proxy-v1"]);
        var header = ProxyHeader.V2(new Origin(Endpoint.Parse("[2001:db8::7]:40000"), Endpoint.Parse("[2001:db8::25]:25")));

        foreach (var expected in (string[])["451", "250"])
        {
            using var sender = await mx.Connect(Balancer);
            foreach (var octet in header)
                await sender.Send([octet]);
            await (await sender.Greeted()).Secure();
            Assert.StartsWith(expected, await sender.Mail());
        }

        Assert.Equal("PROXY TCP6 2001:db8::7 2001:db8::25 40000 25", Assert.Single(backend.Visits).ProxyLine);
        await mx.Log.Shows("2001:db8::7: TLS established");
    }

    [Fact]
    public async Task Bytes_in_the_same_write_as_the_header_are_kept()
    {
        await using var mx = await Start("--nospamd", scratch.Write("nospamd", "198.51.100.7"));
        using var sender = await mx.Connect(Balancer);

        await sender.Send(Header + "EHLO early.example.com\r\nQUIT\r\n");

        Assert.Equal(["220", "250", "221"], (await sender.ReadToEnd()).Select(reply => reply[..3]));
        Assert.Equal(["EHLO early.example.com", "QUIT"], Assert.Single(backend.Visits).Commands);
    }

    [Fact]
    public async Task A_header_from_anyone_else_changes_nothing()
    {
        await using var mx = await Start("--nospamd", scratch.Write("nospamd", "198.51.100.7"));
        using var sender = await mx.Connect("127.20.0.1");

        await sender.Send(Header);

        Assert.StartsWith("220", await sender.Read());
        Assert.StartsWith("50", await sender.Read());
        Assert.Equal(Sender.Greylisted, await sender.Mail());
        Assert.Equal(0, mx.Log.Count("198.51.100.7"));
    }

    [Theory]
    [InlineData("EHLO mx.example.com\r\n", "it did not begin with a PROXY header")]
    [InlineData("PROXY TCP4 010.0.0.1 203.0.113.25 1 25\r\n", "the PROXY line has a bad address or port")]
    [InlineData("PROXY TCP4 198.51.100.7 203.0.113.25 1 25\n", "the PROXY line is malformed")]
    [InlineData("PROXY TCP4 198.51", "no whole PROXY header came")]
    public async Task A_balancer_without_a_good_header_is_closed_unanswered(string sent, string cause)
    {
        await using var mx = await Start();
        using var sender = await mx.Connect(Balancer);

        await sender.Send(sent);

        Assert.Null(await (sent.EndsWith('\n') ? sender.Read() : mx.AdvanceUntil(sender.Read(), TimeSpan.FromSeconds(11))));
        await mx.Log.Shows($"{Balancer}: closed, as {cause}");
    }

    [Theory]
    [InlineData("PROXY UNKNOWN\r\n")]
    [InlineData("\r\n\r\n\0\r\nQUIT\n\x20\0\0\0")]
    public async Task A_header_without_a_client_is_greeted_at_once_and_never_reaches_the_backend(string header)
    {
        await using var mx = await Start("-S", "10", "--nospamd", scratch.Write("nospamd", Balancer));
        using var sender = await mx.Connect(Balancer);

        await sender.Send(header);

        Assert.Equal(Sender.Greylisted, await (await sender.Greeted()).Mail(to: "postmaster@example.org"));
        await sender.Expect("QUIT", "221");
        Assert.Empty(backend.Visits);
    }

    private Task<TestDaemon> Start(params string[] flags) =>
        TestDaemon.Start(backend, ["--accept-proxy-from", "127.9.0.0/24", "--passtime", "0", .. loop, .. flags]);
}
