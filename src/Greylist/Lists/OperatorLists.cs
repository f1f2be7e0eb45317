using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Lists;

/// <summary>The files that the lists come from.</summary>
internal sealed record ListOptions
{
    public required IReadOnlyList<string> Nospamd { get; init; }

    public required IReadOnlyList<string> Blocklists { get; init; }

    public required string BlocklistMessage { get; init; }

    public required string? Domains { get; init; }

    public required IReadOnlyList<string> ExemptClients { get; init; }

    public required IReadOnlyList<string> ExemptRecipients { get; init; }

    public required string? AllowedDomains { get; init; }

    /// <summary>Whether postmaster and abuse are exempt without being listed (RFC 2142).</summary>
    public required bool ExemptRoles { get; init; }
}

/// <summary>All of the operator's list files, kept current by a <see cref="FileWatcher"/>.</summary>
internal sealed class OperatorLists : ILists
{
    private static readonly ListKind<IReadOnlyDictionary<DomainName, SourceLine>> DomainsKind =
        new("domains", (lines, _) => DomainList.Read(lines), list => list.Count);

    private static readonly ListKind<ClientList> ExemptClientsKind =
        new("exempt-clients", ClientList.Read, list => list.Count) { LocalIsOptional = true };

    private static readonly ListKind<RecipientList> ExemptRecipientsKind =
        new("exempt-recipients", RecipientList.Read, list => list.Count) { LocalIsOptional = true };

    // No line may be skipped here: those who write to its recipients would be trapped.
    private static readonly ListKind<RecipientList> AllowedKind =
        new("allowed-domains", (lines, _) => RecipientList.Read(lines), list => list.Count);

    private readonly NospamdFile[] nospamd;
    private readonly ListFile<Blocklist>[] blocklists;
    private readonly ListFile<IReadOnlyDictionary<DomainName, SourceLine>>? domains;
    private readonly ListFile<ClientList>[] exemptClients;
    private readonly ListFile<RecipientList>[] exemptRecipients;
    private readonly ListFile<RecipientList>? allowed;
    private readonly bool exemptRoles;

    /// <param name="copies">Without them, a bad file is an <see cref="InputException"/>.</param>
    public OperatorLists(
        ListOptions options, FileWatcher watcher, ILogger log, SpamdLists? spamdLists = null, LastGoodCopies? copies = null)
    {
        SpamdLists = spamdLists;
        copies ??= LastGoodCopies.None;
        nospamd = [.. options.Nospamd.Select(path => new NospamdFile(path, watcher, copies, log))];
        blocklists = [.. options.Blocklists.Select(path => Follow(BlocklistKind(path, options.BlocklistMessage), path))];
        domains = options.Domains is null ? null : Follow(DomainsKind, options.Domains);
        exemptClients = [.. options.ExemptClients.Select(path => Follow(ExemptClientsKind, path))];
        exemptRecipients = [.. options.ExemptRecipients.Select(path => Follow(ExemptRecipientsKind, path))];
        allowed = options.AllowedDomains is null ? null : Follow(AllowedKind, options.AllowedDomains);
        exemptRoles = options.ExemptRoles;

        ListFile<T> Follow<T>(ListKind<T> kind, string path) where T : class => new(kind, path, watcher, copies, log);
    }

    /// <summary>The lists of spamd.conf, if there is one.</summary>
    public SpamdLists? SpamdLists { get; }

    /// <summary>Each is a new object after a reload.</summary>
    public IEnumerable<AddressSet> NospamdTables => nospamd.Select(file => file.Current);

    /// <summary>Each is a new object after a reload.</summary>
    public IEnumerable<Blocklist> Blocklists => blocklists.Select(file => file.Current).Concat(SpamdLists?.Blocklists ?? []);

    public IEnumerable<ListStatus> Statuses => nospamd.Select(file => file.Status)
        .Concat(blocklists.Select(file => file.Status))
        .Concat(SpamdLists?.Statuses ?? [])
        .Append(domains?.Status)
        .Concat(exemptClients.Select(file => file.Status).Where(IsPresent))
        .Concat(exemptRecipients.Select(file => file.Status).Where(IsPresent))
        .Append(allowed?.Status)
        .OfType<ListStatus>();

    public bool NeedsClientName => Array.Exists(exemptClients, file => file.Current.HasNames);

    public string? AllowedBy(Address client) => Array.Find(nospamd, file => file.Current.Contains(client))?.Path;

    public IReadOnlyList<Blocklist> BlockedBy(Address client) =>
        Blocklists.Where(list => list.Addresses.Contains(client)).ToArray();

    public string? FindDomain(DomainName domain) =>
        domains is not null && domains.Current.TryGetValue(domain, out var line) ? line.Place : null;

    public string? FindExemptClient(Address client) => First(exemptClients, list => list.Find(client));

    public string? FindExemptClient(string confirmedName) => First(exemptClients, list => list.Find(confirmedName));

    public string? FindExemption(Mailbox recipient) =>
        !recipient.IsPlain ? null
        : exemptRoles && recipient.Address.Split('@')[0].ToLowerInvariant() is "postmaster" or "abuse" ? "built-in"
        : First(exemptRecipients, list => list.Find(recipient));

    public string? ForbiddenBy(Mailbox recipient) =>
        allowed?.Current is { Count: > 0 } list && list.Find(recipient) is null ? allowed.Path : null;

    private static ListKind<Blocklist> BlocklistKind(string path, string message) => new(
        "blocklist",
        (lines, warn) => new Blocklist(Path.GetFileName(path), message, AddressTable.Read(lines, TableSyntax.Blocklist, warn)),
        list => list.Addresses.RangeCount);

    /// <summary>There is nothing to say about an optional file that does not exist.</summary>
    private static bool IsPresent(ListStatus status) => status.Modified != default || status.Fault is not null;

    private static string? First<T>(ListFile<T>[] files, Func<T, string?> find) where T : class
    {
        foreach (var file in files)
        {
            if (find(file.Current) is { } place)
                return place;
        }
        return null;
    }
}
