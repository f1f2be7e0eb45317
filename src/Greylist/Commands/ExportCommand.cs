using System.CommandLine;
using Greylist.Configuration;
using Greylist.Policy;

namespace Greylist.Commands;

internal sealed class ExportCommand : Subcommand
{
    private readonly Argument<string> table = new Argument<string>("table").AcceptOnlyFromAmong("white", "trapped");
    private readonly Option<TableFormat> format = new("--format") { HelpName = "FORMAT", Description = "pf, nospamd, nft, ipset, postfix or json. [default: pf]" };

    public ExportCommand()
        : base("export", "Print a table for a firewall or for publishing.", "greylist export white --format pf", StoreSettings.Group.Settings)
    {
        Add(table);
        Add(format);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var name = invocation.CommandLine.GetRequiredValue(table);
        var kind = Values.Choice<EntryKind>(name);
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        var entries = (await store.ReadEntriesAsync()).Where(entry => entry.Kind == kind && !entry.Deleted);
        TableWriter.Write(invocation.Output, invocation.CommandLine.GetValue(format), name, AddressSet.Of(entries.Select(entry => entry.Network)));
        return 0;
    }
}
