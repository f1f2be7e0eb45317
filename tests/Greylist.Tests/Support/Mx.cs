namespace Greylist.Tests.Support;

/// <summary>A running daemon, as its clients see it.</summary>
internal abstract class Mx
{
    /// <summary>Nothing listens there, so a test that does not expect DNS queries cannot send one anywhere else.</summary>
    public const string DeadResolver = "127.0.0.1:9";

    /// <summary>The resolver of a test that names none. It fails every query at once, where silence would wait for a fake clock.</summary>
    private static readonly TestDns FailingResolver = NewFailingResolver();

    public int Port { get; } = Ports.Next();

    public Task<Sender> Connect(string client) => Sender.Connect(Port, client);

    /// <summary>A client that has been greeted and has said EHLO.</summary>
    public async Task<Sender> Greeted(string client, string helo = "mx.example.com") => await (await Connect(client)).Greeted(helo);

    /// <summary>One delivery attempt on a connection of its own. Returns the first refusal, or the reply to the message.</summary>
    public async Task<string> Attempt(string client, string from = Sender.From, string to = Sender.To, string helo = "mx.example.com")
    {
        using var sender = await Connect(client);
        if (await sender.Read() is var greeting && greeting is not ['2', ..])
            return greeting;
        await sender.Expect($"EHLO {helo}", "250");
        return await sender.Mail(from, to);
    }

    /// <summary>The test's own flags, after defaults for those that it does not give.</summary>
    protected string[] Arguments(string database, string[] flags) =>
    [
        "serve", "-S", "0", "--hostname", "mx.example.org", "--db", database,
        .. flags.Any(flag => flag is "--listen" or "-p" or "--policy-listen") ? [] : (string[])["--listen", $"127.0.0.1:{Port}"],
        .. flags.Contains("--resolver") ? [] : (string[])["--resolver", $"{FailingResolver.Endpoint}"],
        .. flags.Select(flag => flag.Replace("{port}", $"{Port}", StringComparison.Ordinal)),
    ];

    private static TestDns NewFailingResolver()
    {
        var dns = new TestDns("");
        dns.Fail();
        return dns;
    }
}
