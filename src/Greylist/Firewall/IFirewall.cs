namespace Greylist.Firewall;

internal enum FirewallTable
{
    White,
    Nospamd,
    Blocked,
}

/// <summary>An SMTP connection whose handshake was completed, with a host that called us or that we called.</summary>
internal readonly record struct Contact(Address Host, bool Outbound);

/// <param name="Tables">What the firewall holds. A table that is missing or cannot be understood is left out.</param>
/// <param name="Contacts">Those that are new since the last survey.</param>
/// <param name="Advice">Something amiss in the operator's own rules.</param>
internal sealed record Survey(
    IReadOnlyDictionary<FirewallTable, AddressSet> Tables, IReadOnlyList<Contact> Contacts, string? Advice = null);

/// <summary>A packet filter. Every failure is an <see cref="IOException"/>.</summary>
internal interface IFirewall
{
    /// <summary>The table's name as the operator sees it.</summary>
    string NameOf(FirewallTable table);

    /// <summary>
    /// Replaces one table in one step, creating it if need be. It cannot be called off: a pfctl behind doas or ssh would
    /// outlive us, and take the part that it had read for the whole table.
    /// </summary>
    Task ReplaceAsync(FirewallTable table, AddressSet addresses);

    /// <summary>Reads, and changes nothing. One call at a time.</summary>
    Task<Survey> SurveyAsync(CancellationToken cancel);
}
