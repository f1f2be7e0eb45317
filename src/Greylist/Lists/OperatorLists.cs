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

    public required string? ExemptRecipients { get; init; }

    public required string? AllowedDomains { get; init; }

    /// <summary>Whether postmaster and abuse are exempt without being listed (RFC 2142).</summary>
    public required bool ExemptRoles { get; init; }
}

/// <summary>All of the operator's list files, kept current by a <see cref="FileWatcher"/>.</summary>
internal sealed class OperatorLists : ILists
{
    private readonly ListFile<AddressSet>[] nospamd;
    private readonly ListFile<Blocklist>[] blocklists;
    private readonly ListFile<IReadOnlyDictionary<DomainName, SourceLine>>? domains;
    private readonly ListFile<RecipientList>? exempt;
    private readonly ListFile<RecipientList>? allowed;
    private readonly bool exemptRoles;

    public OperatorLists(ListOptions options, FileWatcher watcher, ILogger log, SpamdLists? spamdLists = null)
    {
        SpamdLists = spamdLists;
        nospamd = [.. options.Nospamd.Select(path => new ListFile<AddressSet>(
            "nospamd", path, (lines, warn) => AddressTable.Read(lines, TableSyntax.Pf, warn), set => set.RangeCount,
            watcher, log))];
        blocklists = [.. options.Blocklists.Select(path => new ListFile<Blocklist>(
            "blocklist",
            path,
            (lines, warn) => new Blocklist(
                Path.GetFileName(path), options.BlocklistMessage, AddressTable.Read(lines, TableSyntax.Blocklist, warn)),
            list => list.Addresses.RangeCount,
            watcher,
            log))];
        if (options.Domains is { } domainFile)
            domains = new("domains", domainFile, (lines, _) => DomainList.Read(lines), list => list.Count, watcher, log);
        exempt = Recipients("exempt-recipients", options.ExemptRecipients);
        allowed = Recipients("allowed-domains", options.AllowedDomains);
        exemptRoles = options.ExemptRoles;

        ListFile<RecipientList>? Recipients(string kind, string? path) =>
            path is null ? null : new(kind, path, (lines, _) => RecipientList.Read(lines), list => list.Count, watcher, log);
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
        .Concat(new[] { domains?.Status, exempt?.Status, allowed?.Status }.OfType<ListStatus>());

    public string? AllowedBy(Address client) => Array.Find(nospamd, file => file.Current.Contains(client))?.Path;

    public IReadOnlyList<Blocklist> BlockedBy(Address client) =>
        Blocklists.Where(list => list.Addresses.Contains(client)).ToArray();

    public string? FindDomain(DomainName domain) =>
        domains is not null && domains.Current.TryGetValue(domain, out var line) ? line.Place : null;

    public string? FindExemption(Mailbox recipient) =>
        !recipient.IsPlain ? null
        : exemptRoles && recipient.Address.Split('@')[0].ToLowerInvariant() is "postmaster" or "abuse" ? "built-in"
        : exempt?.Current.Find(recipient);

    public string? ForbiddenBy(Mailbox recipient) =>
        allowed?.Current is { Count: > 0 } list && list.Find(recipient) is null ? allowed.Path : null;
}
