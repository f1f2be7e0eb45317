using Greylist.Configuration;
using Greylist.Policy;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

/// <summary>The clients whose retries the daemon relays unread, so that their triplets only look abandoned.</summary>
internal static class RelayedClients
{
    public static async Task<Func<Address, bool>> ReadAsync(Invocation invocation, IStore store)
    {
        var entries = new EntryCache(store, invocation.Time);
        await entries.LoadAsync();
        var allowed = invocation.Config.Get(ListSettings.Nospamd).Select(path => ReadTable(path, invocation)).ToList();
        return client => entries.Find(client)?.Kind == EntryKind.White || allowed.Exists(table => table.Contains(client));
    }

    private static AddressSet ReadTable(string path, Invocation invocation)
    {
        try
        {
            return AddressTable.Read(TextFile.Lines(path), TableSyntax.Pf, warn: _ => { });
        }
        catch (InputException error)
        {
            invocation.Log.Warn($"{error.Message}; mail from the clients in that list may be counted as lost");
            return AddressSet.Empty;
        }
    }
}
