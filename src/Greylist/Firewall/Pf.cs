namespace Greylist.Firewall;

/// <summary>pf's tables under spamd's names, so that a pf.conf written for spamd goes on working.</summary>
internal sealed class Pf(FirewallCommand pfctl, IReadOnlyCollection<FirewallTable> kept, bool readsStates) : IFirewall
{
    private HashSet<PfState> states = [];

    public string NameOf(FirewallTable table) => table switch
    {
        FirewallTable.White => "spamd-white",
        FirewallTable.Nospamd => "nospamd",
        _ => "spamd",
    };

    public async Task ReplaceAsync(FirewallTable table, AddressSet addresses)
    {
        try
        {
            await pfctl.WriteAsync(
                $"-q -t {NameOf(table)} -T replace -f -",
                input => TableWriter.Write(input, TableFormat.Pf, NameOf(table), addresses));
        }
        catch (IOException error) when (error.Message.Contains("Cannot allocate memory", StringComparison.Ordinal))
        {
            // Flushing first would make room, but a second failure would then leave the table empty.
            throw new IOException(
                $"{error.Message} (raise 'set limit table-entries' in pf.conf to hold the old and the new table)");
        }
    }

    public async Task<Survey> SurveyAsync(CancellationToken cancel)
    {
        Dictionary<FirewallTable, AddressSet> tables = [];
        foreach (var table in kept)
        {
            if (await ShowAsync(table, cancel) is { } addresses)
                tables[table] = addresses;
        }
        if (!readsStates)
            return new Survey(tables, []);

        using var listing = await pfctl.ReadAsync("-q -s states", cancel);
        (var before, states) = (states, [.. Lines(listing).Select(PfState.ParseSmtp).OfType<PfState>()]);
        return new Survey(tables, [.. states.Except(before).Select(state => state.Contact).Distinct()]);
    }

    private async Task<AddressSet?> ShowAsync(FirewallTable table, CancellationToken cancel)
    {
        try
        {
            using var listing = await pfctl.ReadAsync($"-q -t {NameOf(table)} -T show", cancel);
            return AddressSet.Of(Lines(listing).Select(Network.Parse));
        }
        catch (Exception error) when (error is FormatException
            || (error is IOException && error.Message.Contains("Table does not exist", StringComparison.Ordinal)))
        {
            return null;
        }
    }

    private static IEnumerable<string> Lines(Stream listing)
    {
        using var reader = new StreamReader(listing);
        while (reader.ReadLine()?.Trim() is { } line)
        {
            if (line.Length > 0)
                yield return line;
        }
    }
}
