using Greylist.Configuration;
using Greylist.Spamd;

namespace Greylist.Commands;

internal sealed class DbCommand() : Subcommand(
    "db", "Print the state in spamdb's format.", "greylist db --db /var/lib/greylist/greylist.db", StoreSettings.Group.Settings)
{
    public override async Task<int> RunAsync(Invocation invocation)
    {
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        await foreach (var row in store.ReadTripletsAsync())
            invocation.Output.WriteLine(SpamdbDump.Line(row));
        var entries = (await store.ReadEntriesAsync()).Where(entry => !entry.Deleted);
        foreach (var line in entries.Select(SpamdbDump.Line).OfType<string>().Order(StringComparer.Ordinal))
            invocation.Output.WriteLine(line);
        return 0;
    }
}
