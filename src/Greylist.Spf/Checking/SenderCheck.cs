namespace Greylist.Spf;

/// <summary>
/// The daemon's live SPF check. It forgives what the walk forgives, and trusts no record that the width guard would cut.
/// </summary>
public sealed class SenderCheck(DnsResolver dns, WidthGuard guard)
{
    // Reserved addresses (RFC 1112 4, RFC 6666), from which no mail can come.
    private static readonly Address NobodyV4 = Address.Parse("250.1.2.3");
    private static readonly Address NobodyV6 = Address.Parse("100::1:2:3");

    /// <summary>
    /// Whether the sender's domain vouches for the client. The HELO name stands in for an empty sender. Bad input gives false.
    /// Null means that DNS failed, or that the check was cancelled.
    /// </summary>
    public async Task<bool?> PassesAsync(Address client, string sender, string helo, CancellationToken cancellation) =>
        await StandingAsync(client, sender, helo, cancellation) is not SenderStanding.Unknown and var standing
            ? standing == SenderStanding.Passes
            : null;

    /// <summary>As <see cref="PassesAsync"/>, but it also tells a client that the domain disowns from one that it ignores.</summary>
    public async Task<SenderStanding> StandingAsync(Address client, string sender, string helo, CancellationToken cancellation)
    {
        if (Sender.From(sender, helo) is not { } identity)
            return SenderStanding.Neutral;
        // A stranger's record can take a while to work through, and the caller may be an event loop.
        await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        using var ended = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var standing = await StandingAsync(new Lookups(dns, SpfRules.Live, ended.Token), client, identity);
        // Branches that were asked for ahead of need may still be waiting their turn.
        await ended.CancelAsync();
        return standing != SenderStanding.Passes && cancellation.IsCancellationRequested ? SenderStanding.Unknown : standing;
    }

    private async Task<SenderStanding> StandingAsync(Lookups lookups, Address client, Sender identity)
    {
        if (await HostCheck.RunAsync(lookups, guard, client, identity) is { Result: not SpfResult.Pass and var result })
        {
            return result switch
            {
                SpfResult.TempError => SenderStanding.Unknown,
                SpfResult.Fail or SpfResult.SoftFail => SenderStanding.Fails,
                _ => SenderStanding.Neutral,
            };
        }

        // The total can be known only from the whole tree.
        var walk = await DomainWalk.RunAsync(lookups, guard, identity.Domain, AddressSet.All);
        if (walk.Has(NoteKind.Refused))
            return SenderStanding.Neutral;

        // A macro has no width to measure, but one that passes an impossible client passes everybody.
        var nobody = client.Unmapped.IsV6 ? NobodyV6 : NobodyV4;
        var passesAnyone = !guard.Allows(new Network(nobody, 0)) && !walk.Addresses.Contains(client.Unmapped)
            && await HostCheck.RunAsync(lookups, guard, nobody, identity) is { Result: SpfResult.Pass };
        return passesAnyone || lookups.IsSpent ? SenderStanding.Neutral : SenderStanding.Passes;
    }
}
