using Greylist.Spf;

namespace Greylist.Policy.Rules;

/// <summary>Lets in at once a client that is set up as mail servers are, and as infected home computers are not.</summary>
internal static class PlausibleServerRule
{
    private static readonly Verdict Plausible = new(
        Outcome.Admit,
        Rule.PlausibleServer,
        "The client looks like a real mail server, so it does not wait: its reverse name is its own, and its HELO name "
        + "or SPF agrees.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        if (!facts.Options.Selective)
            return null;
        var name = await facts.Client.NameAsync();
        facts.Doubt = DomainName.TryParse(name.Confirmed ?? "", out var confirmed)
            ? DoubtOfName(confirmed, facts.Attempt.Client) ?? await DoubtOfMailAsync(confirmed, facts)
            : LackOfName(name, facts.Attempt.Client);
        return facts.Doubt is null ? Plausible with { Source = name.Confirmed } : null;
    }

    private static string LackOfName(ClientName name, Address client) => name switch
    {
        { AnyFailed: true } => $"DNS did not tell the reverse name of {client} in time",
        { Claimed: { } claimed } => $"the reverse name of {client}, {claimed}, does not resolve back to it",
        _ => $"{client} has no reverse name",
    };

    private static string? DoubtOfName(DomainName name, Address client) =>
        GenericNames.IsMadeFrom(name, client) ? $"the reverse name of {client}, {name}, is made from its address"
        : GenericNames.NamesPool(name) ? $"the reverse name of {client}, {name}, names a dial-up, DSL, cable or dynamic pool"
        : null;

    private static async ValueTask<string?> DoubtOfMailAsync(DomainName name, Facts facts)
    {
        var attempt = facts.Attempt;
        if (await facts.Client.ScoreAsync() is { Total: > 0 } score)
            return $"{attempt.Client} is listed by {score}";
        return await facts.SpfAsync() switch
        {
            SenderStanding.Passes => null,
            SenderStanding.Fails => $"the SPF record of {attempt.SpfDomain} does not allow {attempt.Client}",
            SenderStanding.Unknown => $"DNS did not tell the SPF record of {attempt.SpfDomain} in time",
            _ when DomainName.TryParse(attempt.Helo, out var helo) && PublicSuffixes.OfSystem.AreRelated(helo, name) => null,
            _ => $"the HELO name of {attempt.Client} is not in the domain of its reverse name, {name}, and no SPF record allows it",
        };
    }
}
