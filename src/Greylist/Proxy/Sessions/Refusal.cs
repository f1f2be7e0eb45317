using Greylist.Policy;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Sessions;

/// <summary>The last thing that a tarpitted client hears.</summary>
internal static class Refusal
{
    /// <summary>spamd's name for the trapped addresses, which log scrapers look for.</summary>
    public const string TrapListName = "spamd-greytrap";

    private const string TrapMessage = "Mail from %A has reached a spamtrap here, so it must wait. Please try again later.";
    private const int MostLines = 50;

    /// <summary>Keeps a line of ASCII within the 512 bytes of RFC 5321 section 4.5.3.1.5.</summary>
    private const int LongestLine = 500;

    /// <summary>A trap can catch a real server, so it never leads to a 550.</summary>
    public static Reply For(Address client, Verdict verdict, bool reject)
    {
        if (verdict.Rule == Rule.BlocklistOnly)
            return Replies.Greylisted;
        var listed = verdict.Rule == Rule.Blocklisted;
        var lines = (listed ? verdict.Blocklists.Select(list => list.Message) : [TrapMessage])
            .Select(message => string.Join(
                '%', message.Split("%%").Select(part => part.Replace("%A", client.ToString(), StringComparison.Ordinal))))
            .SelectMany(message => message.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries))
            .SelectMany(line => Text.Escape(line.Replace('\t', ' ')).Chunk(LongestLine))
            .Select(line => new string(line))
            .DefaultIfEmpty($"{client} is listed.");
        return Reply.Of(listed && reject ? 550 : 450, [.. lines.Take(MostLines)]);
    }
}
