using Greylist.Tests.Monitoring;

namespace Greylist.Tests.Commands;

public sealed class LearnedDomainCommandTests : IDisposable
{
    private const string Carol = "carol@example.org";

    private readonly TestDns dns = new("""example.com. TXT "v=spf1 ip4:127.1.0.0/16 -all" """);
    private readonly MockBackend backend = new();
    private readonly Scratch scratch = new();

    public void Dispose()
    {
        dns.Dispose();
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_learned_domain_is_logged_explained_listed_and_removed()
    {
        await using var daemon = await Learn();
        Assert.StartsWith("250", await daemon.Attempt("127.1.2.1", to: Carol));
        await daemon.Log.Shows("admit rule=learned-domain source=example.com");

        var finding = (await daemon.Json("explain", "127.1.3.1", Sender.From, Carol))["findings"][0];
        Assert.Equal(("learned-domain", "example.com"), ((string)finding["rule"], (string)finding["spf_domain"]));
        Assert.Contains("example.com is a learned domain", await daemon.Text("explain", "--sender", "example.com"));
        var listed = DomainList.Read(TextFile.Lines(scratch.Write("domains", await daemon.Text("export", "domains"))));
        Assert.Equal("example.com", Assert.Single(listed).Key.Value);
        Assert.Contains("\"example.com\"", await daemon.Text("export", "domains", "--format", "json"));
        Assert.Equal(2, (await daemon.Command("export", "domains", "--format", "nft")).ExitCode);

        Assert.Equal(1, (await daemon.Command("db", "-d", "Example.COM.", "other.example")).ExitCode);
        Assert.Equal("", await daemon.Text("export", "domains"));
        await Wait.Until(async () => await daemon.Attempt("127.1.2.1", to: Carol) == Sender.Greylisted);
    }

    [Fact]
    public async Task Observing_learns_too_and_a_replay_shows_what_the_setting_spares()
    {
        await using (var daemon = await Learn("--observe", "--events", scratch["events"]))
        {
            await daemon.Attempt("127.1.2.1", to: Carol);
            await daemon.Log.Shows("admit rule=learned-domain");
            await Asking.LinesOnce(scratch["events"], "link-disconnect", 3);
        }

        string[] replay = ["replay", scratch["events"], "--resolver", $"{dns.Endpoint}", "--all"];
        Assert.Contains(Carol, (await Asking.Run(replay)).Succeeded().Output);
        Assert.DoesNotContain(Carol, (await Asking.Run([.. replay, "--learn-domains"])).Succeeded().Output);
    }

    private async Task<TestDaemon> Learn(params string[] flags)
    {
        var daemon = await TestDaemon.Start(backend, ["--learn-domains", "--resolver", $"{dns.Endpoint}", .. flags]);
        await daemon.Attempt("127.1.1.1");
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.StartsWith("250", await daemon.Attempt("127.1.1.1"));
        await Wait.Until(async () => await daemon.Text("export", "domains") == "example.com\n");
        return daemon;
    }
}
