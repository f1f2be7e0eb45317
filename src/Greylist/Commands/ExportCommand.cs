using System.CommandLine;
using System.Text.Json.Nodes;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Firewall;
using Greylist.Lists;
using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Commands;

/// <summary>Tables that hold addresses or domains and nothing else: no times, senders or recipients.</summary>
internal sealed class ExportCommand : Subcommand
{
    private readonly Argument<string> table =
        new Argument<string>("table").AcceptOnlyFromAmong("white", "trapped", "spamtraps", "domains");
    private readonly Option<bool> onlyV4 = new("-4") { Description = "Only IPv4 addresses.", Arity = ArgumentArity.Zero };
    private readonly Option<bool> onlyV6 = new("-6") { Description = "Only IPv6 addresses.", Arity = ArgumentArity.Zero };
    private readonly Option<TableFormat> format = new("--format")
    {
        HelpName = "FORMAT",
        Description = "pf or nospamd (one a line), nft, ipset, postfix or json. [default: pf]",
    };

    public ExportCommand() : base(
        "export",
        "Print a table for a firewall or for publishing.",
        "greylist export white --format pf",
        [.. StoreSettings.Group.Settings, ListSettings.Nospamd, ListSettings.Blocklist, ListSettings.SpamdConf])
    {
        Add(table);
        Add(format);
        Add(onlyV4);
        Add(onlyV6);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (name, chosen) = (invocation.CommandLine.GetRequiredValue(table), invocation.CommandLine.GetValue(format));
        var kind = Values.Choice<EntryKind>(name.TrimEnd('s'));
        if (!Enum.IsDefined(chosen))
            throw new UsageException("--format is not one of pf, nospamd, nft, ipset, postfix and json");
        if (kind == EntryKind.Spamtrap && chosen is TableFormat.Nft or TableFormat.Ipset)
            throw new UsageException("a firewall set cannot hold mail addresses; use postfix, json or no --format");
        if (kind == EntryKind.Domain && chosen is TableFormat.Nft or TableFormat.Ipset or TableFormat.Postfix)
            throw new UsageException("such a table cannot check that a client passes SPF; use json or no --format");

        invocation.Config.RequireStore();
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        var entries = (await store.ReadEntriesAsync()).Where(entry => entry.Kind == kind && !entry.Deleted);
        if (kind is EntryKind.Spamtrap or EntryKind.Domain)
            WriteNames(invocation.Output, chosen, name, entries.Select(entry => entry.Name).Order(StringComparer.Ordinal));
        else if (kind == EntryKind.Trapped && chosen == TableFormat.Postfix)
            TableWriter.WritePostfix(invocation.Output, "reject", Clients(invocation, kind, entries));
        else
            TableWriter.Write(invocation.Output, chosen, name, Clients(invocation, kind, entries));
        return 0;
    }

    /// <summary>Without those that the operator's lists overrule, as they do in the daemon.</summary>
    private AddressSet Clients(Invocation invocation, EntryKind kind, IEnumerable<Entry> entries)
    {
        var options = invocation.Config.ListOptions() with
        {
            Domains = null,
            ExemptClients = [],
            ExemptRecipients = [],
            AllowedDomains = null,
        };
        var spamdLists = kind == EntryKind.White
            ? SpamdConfPart.Open(invocation.Config, invocation.Time, invocation.Log)
            : null;
        var lists = new OperatorLists(options, new FileWatcher(), invocation.Log, spamdLists);
        var clients = TableContent.Without(
            AddressSet.Of(entries.Select(entry => entry.Network)),
            kind == EntryKind.White ? lists.Blocklists.Select(list => list.Addresses) : lists.NospamdTables);
        return (invocation.CommandLine.GetValue(onlyV4), invocation.CommandLine.GetValue(onlyV6)) switch
        {
            (true, false) => clients.OnlyV4,
            (false, true) => clients.OnlyV6,
            _ => clients,
        };
    }

    private static void WriteNames(TextWriter output, TableFormat format, string table, IEnumerable<string> names)
    {
        if (format == TableFormat.Json)
        {
            var array = new JsonArray([.. names.Select(name => JsonValue.Create(name))]);
            var key = table == "domains" ? table : "addresses";
            output.WriteJson(new JsonObject { ["version"] = 1, ["name"] = table, [key] = array });
            return;
        }
        foreach (var name in names)
            output.WriteLine(Text.Escape(name, also: " ") + (format == TableFormat.Postfix ? " DEFER" : ""));
    }
}
