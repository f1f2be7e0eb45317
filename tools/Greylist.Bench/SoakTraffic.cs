using System.Text;

namespace Greylist.Bench;

/// <summary>The kinds of session in the soak. Each fails unless it meets the answers that its rule promises.</summary>
internal sealed class SoakTraffic(int port, int policyPort)
{
    public const int Blocked = 66;

    private int serial;

    public async Task FirstAttempt() => Assert.Equal(0, (await Load.Attempts(port, 1, 1)).Dropped);

    /// <summary>Deferred, handed over, and then relayed.</summary>
    public async Task Retrying()
    {
        var client = Load.NextClient();
        foreach (var reply in new[] { "451", "250", "250" })
            Assert.StartsWith(reply, await OverTls(client, $"ann@d{client.Replace('.', '-')}.example.com"));
    }

    /// <summary>A new domain waits at one host, and then not at another.</summary>
    public async Task Learning()
    {
        var (client, from) = (Next(Resolver.PassesSpf), $"ann@d{Interlocked.Increment(ref serial)}.spf.example");
        foreach (var reply in new[] { "451", "250" })
            Assert.StartsWith(reply, await OverTls(client, from));
        Assert.StartsWith("250", await OverTls(Next(Resolver.PassesSpf), from, "carol@example.org"));
    }

    /// <summary>A client of this kind does not wait.</summary>
    public async Task Admitted(int kind, string from = Sender.From) => Assert.StartsWith("250", await OverTls(Next(kind), from));

    public async Task Held(int kind, CancellationToken ending)
    {
        using var held = await Load.Connect(port, Next(kind));
        await Task.Delay(Random.Shared.Next(5000, 30_000), ending).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public async Task BreakingOff()
    {
        using var sender = await (await Sender.Connect(port, Load.NextClient())).Greeted();
        await sender.Expect("STARTTLS", "220");
        await sender.Send("\x16\x03\x01\x00\x05junk"[..Random.Shared.Next(9)]);
    }

    /// <summary>One smtpd's life at the policy service: strangers, well-named servers, and users who have logged in.</summary>
    public async Task Asking()
    {
        using var socket = await Load.Connect(policyPort, "127.0.0.1");
        var buffer = new byte[1024];
        for (var i = 0; i < 20; i++, await Task.Delay(200))
        {
            Assert.StartsWith("action=DEFER_IF_PERMIT ", await Ask(Load.NextClient(), Sender.To));
            Assert.StartsWith("action=DUNNO", await Ask(Next(Resolver.WellNamed), Sender.To));
            Assert.StartsWith("action=DUNNO", await Ask("127.0.0.9", $"cy@d{Random.Shared.Next(1000)}.example.net", $"user{i}"));
        }

        async Task<string> Ask(string client, string to, string login = "")
        {
            var name = Resolver.NameOf(client);
            await socket.SendAsync(Encoding.ASCII.GetBytes(
                $"request=smtpd_access_policy\nprotocol_state=RCPT\nclient_address={client}\nclient_name={name}\n"
                + $"reverse_client_name={name}\nhelo_name={name}\nsender=ann@{name}\nrecipient={to}\nsasl_username={login}\n"
                + $"instance={Guid.NewGuid()}\n\n"));
            return Encoding.ASCII.GetString(buffer, 0, await socket.ReceiveAsync(buffer).WaitAsync(Wait.Limit));
        }
    }

    /// <summary>An address comes round again only after its white entry has expired.</summary>
    private string Next(int kind)
    {
        var (network, host) = Math.DivRem(Interlocked.Increment(ref serial), 254);
        return $"127.{kind}.{network % 256}.{host + 1}";
    }

    private async Task<string> OverTls(string client, string from, string to = Sender.To)
    {
        using var sender = await (await Sender.Connect(port, client)).Greeted(Resolver.NameOf(client));
        await sender.Expect("STARTTLS", "220");
        await sender.Handshake();
        await sender.Expect($"EHLO {Resolver.NameOf(client)}", "250");
        var body = string.Concat(Enumerable.Repeat(new string('x', 78) + "\r\n", Random.Shared.Next(2000)));
        return await sender.Mail(from, to, body);
    }
}
