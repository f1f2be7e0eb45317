using Greylist.Policy;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Sessions;

/// <summary>The last thing that a tarpitted client hears.</summary>
internal static class Refusal
{
    /// <summary>spamd's name for the trapped addresses, which log scrapers look for.</summary>
    public const string TrapListName = "spamd-greytrap";

    public static Reply For(Address client, Verdict verdict, bool reject) => verdict.Rule == Rule.BlocklistOnly
        ? Replies.Greylisted
        : Reply.Of(BlockNotice.CodeFor(verdict, reject), [.. BlockNotice.Lines(client, verdict)]);
}
