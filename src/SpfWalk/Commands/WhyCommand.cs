using System.CommandLine;
using SpfWalk.Tables;

namespace SpfWalk.Commands;

/// <summary><c>spfwalk why IP</c></summary>
internal sealed class WhyCommand : Command, IHasExamples
{
    private readonly Argument<string> ip = new("IP") { Description = "The address to look for" };
    private readonly Argument<string[]> domains =
        new("DOMAIN") { Description = "Sender domains [default: those of the -o table]" };

    public WhyCommand(Terminal terminal)
        : base("why", "Names the domains, and the chains of terms, that list an address. Writes no file.")
    {
        Arguments.Add(ip);
        Arguments.Add(domains);
        this.AddOptions([Flags.Files, Flags.Local, Flags.Output, .. Flags.ForWalking, Flags.Json]);
        SetAction(async (parsed, _) => (int)await RunAsync(parsed, terminal));
    }

    public string Examples => """
        spfwalk why 209.85.220.41 -f domains.txt
        spfwalk why 209.85.220.41 -o /etc/mail/nospamd
        """;

    private async Task<ExitCode> RunAsync(ParseResult parsed, Terminal terminal)
    {
        var address = Address.TryParse(parsed.GetRequiredValue(ip), out var given)
            ? given.Unmapped
            : throw new InputException($"{Text.Quote(parsed.GetRequiredValue(ip))} is not an IP address");
        var (words, files) = (parsed.GetValue(domains) ?? [], parsed.GetValue(Flags.Files) ?? []);
        var state = parsed.GetValue(Flags.Output) is { } path ? LoadState(path) : State.None;
        var names = words.Length + files.Length == 0 && state != State.None
            ? state.Domains.Keys
            : DomainInput.Read(words, files).Keys;
        var local = new LocalAddresses(parsed.GetValue(Flags.Local) ?? [], terminal.Fault).Find(address);

        var walks = await parsed.Walker().WalkAllAsync(names, terminal, (domain, walk) =>
            (Section: Section.From(domain, walk, DateTimeOffset.UtcNow), Chain: walk.ChainTo(address).ToList()));
        List<Listing> listings = [];
        foreach (var (section, chain) in walks)
        {
            if (chain.Count > 0)
                listings.Add(new Listing(section.Domain, chain, LastGood: null));
            else if (state.Domains.GetValueOrDefault(section.Domain) is { } stored && stored.Addresses.Contains(address))
                listings.Add(new Listing(section.Domain, [], stored.LastGood));
            if (section.Status == Status.Failed)
                section.Report(terminal);
        }

        var incomplete = walks.Select(walk => walk.Section)
            .Where(section => section.Notes.Any(note => note.Kind == NoteKind.Incomplete));
        var findings = new Findings(
            address, listings, local, state.Local.Contains(address), [.. incomplete.Select(section => section.Domain)])
        {
            IsMissingFromTable = state != State.None && !state.Merged.Contains(address),
        };
        if (parsed.GetValue(Flags.Json))
            WriteJson(terminal.Output, findings);
        else
            WriteText(terminal.Output, findings);
        return findings.IsListed ? ExitCode.Success : ExitCode.Failure;
    }

    private static State LoadState(string table) => State.Load(table) is var state && state != State.None
        ? state
        : throw new InputException($"{State.PathBeside(table)}: no such file; spfwalk has not written {table}");

    private static void WriteText(TextWriter output, Findings findings)
    {
        foreach (var (domain, chain, lastGood) in findings.Listings)
        {
            output.WriteLine($"{findings.Address} is listed by {Terminal.Paint(domain.Value, Colour.Green)}");
            var since = lastGood is { } time ? $" from the walk of {Words.Time(time)}" : "";
            output.Write(
                chain.Count > 0 ? Words.Chain(chain) : $"  it is in the table{since}, but DNS does not confirm it now\n");
        }
        if (findings.Local is { } entry)
            output.WriteLine(
                $"{findings.Address} is {(entry.Excluded ? "excluded" : "listed")} by {entry.Line.Place} ({entry.Network})");
        else if (findings.IsStoredLocal)
            output.WriteLine($"{findings.Address} is among the table's local additions");
        if (findings.IsListed)
            return;
        if (findings is { IsMissingFromTable: true, Listings.Count: > 0, Local: null })
        {
            output.WriteLine($"{findings.Address} is not in the table: --local excludes it, or it is new since the last run");
            return;
        }
        output.WriteLine($"{findings.Address} is not listed");
        if (findings.Incomplete.Count > 0)
            output.WriteLine(
                $"  it may still pass for these, which cannot be listed in full: {string.Join(", ", findings.Incomplete)}");
    }

    private static void WriteJson(TextWriter output, Findings findings) => Json.Write(output, json =>
    {
        json.WriteString("ip", findings.Address.ToString());
        json.WriteBoolean("listed", findings.IsListed);
        json.WriteObjects("domains", findings.Listings, listing =>
        {
            json.WriteString("domain", listing.Domain.Value);
            json.WriteChain(listing.Chain);
            json.WriteTime("lastGood", listing.LastGood);
        });
        json.WriteString("local", findings.Local is { Excluded: true } ? "excluded" : findings.IsAddedLocally ? "added" : null);
        json.WriteString("localLine", findings.Local?.Line.Place);
        json.WriteObjects("incomplete", findings.Incomplete, domain => json.WriteString("domain", domain.Value));
    });

    /// <param name="Chain">Empty if the address is known only from the table's state.</param>
    private sealed record Listing(DomainName Domain, List<Step> Chain, DateTimeOffset? LastGood);

    private sealed record Findings(
        Address Address, List<Listing> Listings, TableEntry? Local, bool IsStoredLocal, List<DomainName> Incomplete)
    {
        public bool IsMissingFromTable { get; init; }

        public bool IsAddedLocally => Local is { } entry ? !entry.Excluded : IsStoredLocal;

        public bool IsListed => IsAddedLocally || (Listings.Count > 0 && Local is null && !IsMissingFromTable);
    }
}
