namespace Greylist.Policy;

/// <summary>The operator's lists, as they are at this moment.</summary>
internal interface ILists
{
    /// <summary>Whether a list names clients, so that a client's name is worth looking up.</summary>
    bool NeedsClientName { get; }

    /// <summary>The nospamd file that lists the client, if any does.</summary>
    string? AllowedBy(Address client);

    IReadOnlyList<Blocklist> BlockedBy(Address client);

    /// <summary>Where the domain list names this domain, if it does.</summary>
    string? FindDomain(DomainName domain);

    /// <summary>Where the client is exempted by its address, if it is.</summary>
    string? FindExemptClient(Address client);

    /// <summary>Where the client is exempted by a name that resolves back to it, if it is.</summary>
    string? FindExemptClient(string confirmedName);

    /// <summary>Where the recipient is exempted, if it is.</summary>
    string? FindExemption(Mailbox recipient);

    /// <summary>The allowed-domains file, if there is one and it does not cover the recipient.</summary>
    string? ForbiddenBy(Mailbox recipient);
}

/// <param name="Message">What a listed client is told. <c>%A</c> stands for its address and <c>%%</c> for a percent sign.</param>
internal sealed record Blocklist(string Name, string Message, AddressSet Addresses);
