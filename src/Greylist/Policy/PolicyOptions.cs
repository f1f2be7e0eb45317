using Greylist.Policy.DnsLists;

namespace Greylist.Policy;

internal sealed record PolicyOptions
{
    public required TimeSpan PassTime { get; init; }

    public required TimeSpan GreyExpiry { get; init; }

    public required TimeSpan WhiteExpiry { get; init; }

    public required TimeSpan TrapExpiry { get; init; }

    public required int PrefixV4 { get; init; }

    public required int PrefixV6 { get; init; }

    /// <summary>Whether the door can let mail through. Otherwise see <see cref="NoAdmission"/>.</summary>
    public required bool CanAdmit { get; init; }

    public required bool AdmitWhenStoreFails { get; init; }

    public required bool Observe { get; init; }

    public required bool BlocklistOnly { get; init; }

    public bool LearnDomains { get; init; }

    public bool Selective { get; init; }

    public IReadOnlyList<DnsListSite> DnsLists { get; init; } = [];

    /// <summary>The score from which a client counts as blocklisted.</summary>
    public int? DnsblThreshold { get; init; }

    public Network NetworkOf(Address client) => new(client, client.IsV6 ? PrefixV6 : PrefixV4);

    /// <summary>The row that an attempt stores if it is the first.</summary>
    public TripletRow RowFor(Attempt attempt, DateTimeOffset now) =>
        new(
            new Triplet(NetworkOf(attempt.Client), attempt.Sender, attempt.Recipient),
            attempt.Client, attempt.Helo, now, now + GreyExpiry)
        {
            SpokeEarly = attempt.SpokeEarly,
        };
}
