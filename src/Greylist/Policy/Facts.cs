using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>What the rules can know about one attempt. A fact that costs something is fetched once, when a rule first asks.</summary>
internal sealed class Facts(IStore store, TimeProvider time)
{
    private TripletLookup? triplet;

    public required Attempt Attempt { get; init; }

    /// <summary>What DNS says about the client, which its other attempts share.</summary>
    public required ClientFacts Client { get; init; }

    /// <summary>What a new connection from the client would meet.</summary>
    public required Verdict Route { get; init; }

    public required PolicyOptions Options { get; init; }

    public required ILists Lists { get; init; }

    public required EntryCache Entries { get; init; }

    /// <summary>Somebody only asks what would happen, so nothing may be stored.</summary>
    public required bool IsPreview { get; init; }

    /// <summary>The time, which stands still from when the triplet has been read, so that later rules agree on its age.</summary>
    public DateTimeOffset Now { get; private set; } = time.Now();

    /// <summary>The test that kept a rule from letting the client in at once, in words for its postmaster.</summary>
    public string? Doubt { get; set; }

    public bool IsStoreFailing => store.Fault is not null;

    /// <summary>Where the domain list names the sender's domain, if it does.</summary>
    public string? DomainListing => Attempt.SpfDomain is { } domain ? Lists.FindDomain(domain) : null;

    public ValueTask<SenderStanding> SpfAsync() => Client.SpfAsync(Attempt);

    /// <summary>
    /// The attempt's row and its pool. The store counts the attempt in the same step, or two that come together could both be
    /// the first. So a rule asks only once the triplet is to decide.
    /// </summary>
    public async ValueTask<TripletLookup> TripletAsync()
    {
        if (triplet is null)
        {
            var fresh = Options.RowFor(Attempt, time.Now());
            triplet = (await (IsPreview ? store.PeekAsync(fresh) : store.RecordAsync(fresh))).IgnoringTokens();
            Now = time.Now();
        }
        return triplet;
    }

    /// <summary>As <see cref="TripletAsync"/>, without counting the attempt.</summary>
    public Task<TripletLookup> PeekTripletAsync() => store.PeekAsync(Options.RowFor(Attempt, time.Now()));

    public bool IsRipe(TripletRow row) => Now - row.FirstSeen >= Options.PassTime;
}
