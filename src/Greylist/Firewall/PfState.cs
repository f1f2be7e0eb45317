using System.Text.RegularExpressions;

namespace Greylist.Firewall;

/// <summary>A line of <c>pfctl -s states</c>. The client's address and port tell one connection from the next.</summary>
internal sealed partial record PfState(Contact Contact, string Client)
{
    /// <summary>Null for all but a connection to port 25 whose handshake was completed.</summary>
    public static PfState? ParseSmtp(string line)
    {
        if (Line().Match(line) is not { Success: true, Groups: var parts })
            return null;
        // The far end is on the right, and the arrow points at the server.
        var (near, far, outbound) = (parts["near"].Value, parts["far"].Value, parts["arrow"].Value == "->");
        var (server, client) = outbound ? (far, near) : (near, far);
        var host = far.EndsWith(']') ? far.Split('[')[0] : far.Split(':')[0];
        return (server.EndsWith(":25", StringComparison.Ordinal) || server.EndsWith("[25]", StringComparison.Ordinal))
            && Address.TryParse(host, out var address)
                ? new PfState(new Contact(address, outbound), client)
                : null;
    }

    // Brackets hold an address before translation, or a routing domain.
    // TIME_WAIT also follows a refused SYN, so it proves nothing.
    [GeneratedRegex("""
        ^\S+ \s+ tcp \s+ (\(\d+\)\s+)? (?<near>\S+) \s+ (\(.*?\)\s+)? (?<arrow>->|<-) \s+
        (\(\d+\)\s+)? (?<far>\S+) \s+ (\(.*?\)\s+)?
        (ESTABLISHED|CLOSING|FIN_WAIT_2) : (ESTABLISHED|CLOSING|FIN_WAIT_2) $
        """, RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture)]
    private static partial Regex Line();
}
