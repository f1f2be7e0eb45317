using Greylist.Spf;

namespace Greylist.Policy.DnsLists;

/// <summary>One zone. Its answers count only while it passes the test of RFC 5782 section 5. Any thread may use it.</summary>
/// <param name="name">The zone without its key, and all that anyone is ever shown of it.</param>
internal sealed class DnsList(string name, DnsListSite[] sites, DnsResolver resolver, TimeProvider time)
{
    /// <summary>A list that closes may begin to list everybody, so no listing counts on a test that is older.</summary>
    private static readonly TimeSpan TestLifetime = TimeSpan.FromSeconds(10);

    private static readonly Address AlwaysListed = Address.Parse("127.0.0.2");
    private static readonly Address NeverListed = Address.Parse("127.0.0.1");
    private static readonly Network Listings = Network.Parse("127.0.0.0/8");

    /// <summary>Spamhaus's errors, and what dnswl.org tells a resolver that it has blocked.</summary>
    private static readonly Network[] Errors = [Network.Parse("127.255.255.0/24"), Network.Parse("127.0.0.255")];

    private readonly string zone = sites[0].Zone.Value;
    private readonly Lock testing = new();
    private (Task<string?> Result, long Started)? lastTest;
    private volatile string? fault;

    public string Name => name;

    /// <summary>Why the list is set aside; null while it counts.</summary>
    public string? Fault => fault;

    public Blocklist AsBlocklist { get; } = new(name, $"Mail from %A is refused: it is listed by {name}.", AddressSet.Empty);

    /// <summary>The client's points from this list. Whatever goes wrong, they are zero.</summary>
    public async Task<int> PointsAsync(Address client, CancellationToken cancel)
    {
        if (fault is not null)
            return 0;
        var answers = (await resolver.AskListAsync(client, zone, cancel).ConfigureAwait(false)).Addresses;
        var points = answers.Count == 0
            ? 0
            : sites.Where(site => answers.Any(answer => IsListing(answer) && site.Matches(answer))).Sum(site => site.Weight);
        return points != 0 && await TestAsync(TestLifetime).ConfigureAwait(false) is null ? points : 0;
    }

    /// <summary>Tests the list, unless a test is under way or recent. Returns its <see cref="Fault"/>.</summary>
    public Task<string?> TestAsync(TimeSpan recent = default)
    {
        lock (testing)
        {
            if (lastTest is not var (result, started) || (result.IsCompleted && time.GetElapsedTime(started) >= recent))
                lastTest = (RunTestAsync(), time.GetTimestamp());
            return lastTest.Value.Result;
        }
    }

    private static bool IsListing(Address answer) => Listings.Contains(answer) && !IsError(answer);

    private static bool IsError(Address answer) => Array.Exists(Errors, error => error.Contains(answer));

    private static string? Diagnose(ListAnswer always, ListAnswer never)
    {
        if ((always.Failure ?? never.Failure) is { } failure)
            return $"the resolver {failure}";
        foreach (var answer in always.Addresses.Concat(never.Addresses).Where(answer => !IsListing(answer)))
        {
            return IsError(answer)
                ? $"it answers with the error code {answer}; lists refuse public resolvers and heavy users, so use your own resolver"
                : $"it answers {answer}, which is no listing; its domain may have expired";
        }
        return never.Addresses.Count > 0 ? $"it lists {NeverListed}, so it probably lists everybody"
            : always.Addresses.Count == 0 ? $"it lacks the test entry {AlwaysListed}; it may have closed, or be misspelt"
            : null;
    }

    private async Task<string?> RunTestAsync()
    {
        using var deadline = new CancellationTokenSource(DnsBudget.Allowance, time);
        var answers = await Task.WhenAll(
            resolver.AskListAsync(AlwaysListed, zone, deadline.Token), resolver.AskListAsync(NeverListed, zone, deadline.Token))
            .ConfigureAwait(false);
        return fault = Diagnose(answers[0], answers[1]) is { } cause ? $"set aside: {cause}" : null;
    }
}
