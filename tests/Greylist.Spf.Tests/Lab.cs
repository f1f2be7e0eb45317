using Microsoft.Extensions.Time.Testing;

namespace Greylist.Spf.Tests;

/// <summary>
/// A zone on loopback and a resolver that asks it. The clock stands still, so nothing times out on a busy machine.
/// </summary>
internal sealed class Lab : IDisposable
{
    public Lab(params string[] zone)
    {
        Server = new TestDns(string.Join('\n', zone));
        Resolver = new DnsResolver([Server.Endpoint], Clock);
    }

    public FakeTimeProvider Clock { get; } = new();

    public TestDns Server { get; }

    public DnsResolver Resolver { get; }

    public static string Txt(string domain, string terms) => $"{domain}. 300 IN TXT \"v=spf1 {terms}\"";

    public Task<Walk> Walk(string domain = "example.com", SpfRules rules = null, WidthGuard guard = null) =>
        DomainWalk.RunAsync(Lookups(rules ?? SpfRules.Forgiving), guard ?? WidthGuard.Default, domain, AddressSet.All);

    public Task<Verdict> Check(
        string client, string sender = "ann@example.com", string helo = "mx.example.com",
        SpfRules rules = null, WidthGuard guard = null) =>
        HostCheck.RunAsync(
            Lookups(rules ?? SpfRules.Strict), guard ?? WidthGuard.Off, Address.Parse(client), Sender.From(sender, helo), Clock);

    public async Task<bool> Passes(
        string client, string sender = "ann@example.com", string helo = "mx.example.com", WidthGuard guard = null) =>
        await new SenderCheck(Resolver, guard ?? WidthGuard.Default).PassesAsync(
            Address.Parse(client), sender, helo, CancellationToken.None) == true;

    /// <summary>Moves the clock on whenever the server drops a query, until the work is done.</summary>
    public async Task<T> TimingOut<T>(Func<Task<T>> start)
    {
        var seen = Server.Dropped;
        var work = start();
        while (await Task.WhenAny(work, Task.Delay(5)) != work)
        {
            if (Server.Dropped == seen)
                continue;
            seen = Server.Dropped;
            Clock.Advance(TimeSpan.FromSeconds(4));
        }
        return await work;
    }

    public void Dispose() => Server.Dispose();

    private Lookups Lookups(SpfRules rules) => new(Resolver, rules, CancellationToken.None);
}
