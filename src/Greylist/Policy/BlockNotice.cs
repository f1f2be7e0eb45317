namespace Greylist.Policy;

/// <summary>What a blocklisted or trapped client is told, at every door.</summary>
internal static class BlockNotice
{
    /// <summary>Keeps a line of ASCII within the 512 bytes of RFC 5321 section 4.5.3.1.5.</summary>
    private const int LongestLine = 500;
    private const int MostLines = 50;

    private const string TrapMessage = "Mail from %A has reached a spamtrap here, so it must wait. Please try again later.";

    /// <summary>A trap can catch a real server, so it never leads to a 550.</summary>
    public static int CodeFor(Verdict verdict, bool reject) => reject && verdict.Rule != Rule.Trapped ? 550 : 450;

    public static IEnumerable<string> Lines(Address client, Verdict verdict) =>
        (verdict.Rule == Rule.Trapped ? [TrapMessage] : verdict.Blocklists.Select(list => list.Message))
            .Select(message => string.Join(
                '%', message.Split("%%").Select(part => part.Replace("%A", client.ToString(), StringComparison.Ordinal))))
            .SelectMany(message => message.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries))
            .SelectMany(line => Text.Escape(line.Replace('\t', ' ')).Chunk(LongestLine))
            .Select(line => new string(line))
            .DefaultIfEmpty($"{client} is listed.")
            .Take(MostLines);
}
