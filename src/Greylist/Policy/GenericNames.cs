using System.Globalization;
using System.Text.RegularExpressions;

namespace Greylist.Policy;

/// <summary>Recognises the reverse names that providers give to every address of a range, whoever uses it.</summary>
internal static partial class GenericNames
{
    public static bool IsGeneric(DomainName name, Address address) => NamesPool(name) || IsMadeFrom(name, address);

    /// <summary>The last two labels do not count: <c>mail.cable.example</c> is a company's server.</summary>
    public static bool NamesPool(DomainName name) => PoolWord().IsMatch(string.Join('.', name.Value.Split('.').SkipLast(2)));

    public static bool IsMadeFrom(DomainName name, Address address)
    {
        // Large senders number their hosts by address too, but in a zone for mail: a8-31.smtp-out.example.com.
        if (name.Value.Split('.').Skip(1).SkipLast(2).Any(MailWord().IsMatch))
            return false;
        if (address.IsV6)
            return HoldsV6(name.Value, address.Value);

        var value = (uint)address.Value;
        int[] octets = [(int)(value >> 24), (byte)(value >> 16), (byte)(value >> 8), (byte)value];
        // Less than the whole address may be a coincidence, or a sender's own numbering: mta-2-7.example.com.
        return Holds(name.Value, octets)
            || name.Value.Contains(value.ToString(CultureInfo.InvariantCulture), StringComparison.Ordinal)
            || (!MailWord().IsMatch(name.Value) && HoldsPart(name.Value, octets));
    }

    private static bool HoldsPart(string name, int[] octets) =>
        Holds(name, octets[2..]) || Holds(name, octets[1..]) || Holds(name, octets[..3])
        || (NumberedHost().Match(name) is { Success: true } host && Number(host.Groups["number"].Value) == octets[3]);

    /// <summary>Whether the octets stand in the name, forwards or backwards, apart or run together.</summary>
    private static bool Holds(string name, int[] octets)
    {
        var runs = NumberOrWord().Matches(name).Select(run => run.Value).ToArray();
        var numbers = Array.ConvertAll(runs, Number);
        return Array.Exists([octets, [.. Enumerable.Reverse(octets)]], (int[] order) =>
            numbers.AsSpan().IndexOf(order) >= 0
            || Array.Exists(runs, run => run.Length > 3 && (run == Joined(order, "d") || run.Contains(Joined(order, "d3"))))
            || (order.Length > 2 && Squeezed(name).Contains(Joined(order, "x2"), StringComparison.Ordinal)));
    }

    /// <summary>The provider's prefix or the host's own half, with or without leading zeros, or as reversed nibbles.</summary>
    private static bool HoldsV6(string name, UInt128 address)
    {
        var groups = Enumerable.Range(0, 8).Select(index => (int)(ushort)(address >> (112 - (16 * index)))).ToArray();
        var squeezed = Squeezed(name);
        return Array.Exists([groups[..2], groups[2..4], groups[4..], groups[6..]], (int[] part) =>
        {
            var (padded, plain) = (Joined(part, "x4"), Joined(part, "x").TrimStart('0'));
            return (plain.Length >= 7 && squeezed.Contains(plain, StringComparison.Ordinal))
                || (plain.Length > 0 && squeezed.Contains(padded, StringComparison.Ordinal))
                || (plain.Length > 0 && squeezed.Contains(string.Concat(padded.Reverse()), StringComparison.Ordinal));
        });
    }

    private static string Squeezed(string name) => string.Concat(name.Where(char.IsAsciiLetterOrDigit));

    private static string Joined(int[] numbers, string format) =>
        string.Concat(numbers.Select(number => number.ToString(format, CultureInfo.InvariantCulture)));

    private static int Number(string text) =>
        Text.TryParseDecimal(text.TrimStart('0').PadLeft(1, '0'), 255, out var octet) ? octet : -1;

    /// <summary>A word between two numbers shows that they count different things: o1.ptr123.example.com.</summary>
    [GeneratedRegex("[0-9]+|[a-z]{3,}")]
    private static partial Regex NumberOrWord();

    /// <summary>A first label that says no more than "address number N".</summary>
    [GeneratedRegex(@"^(?:h|host|ip|addr|node|pc|user|client|cust|customer|static)?-?(?<number>[0-9]+)\.")]
    private static partial Regex NumberedHost();

    [GeneratedRegex("mail|smtp|(?<![a-z])(?:mta|mx|relay|outbound|outgoing)(?![a-z])")]
    private static partial Regex MailWord();

    [GeneratedRegex("""
        (?<![a-z])
        (?: dial(?:up|in|ip|pool)?s? | modems? | isdn | ppp(?:oe|oa)?          # dial-up
          | [ahsvx]?dsl(?:am|pool|dyn)? | dyn[ax]?dsl | broadband | ftt[bchpx] # DSL and fibre
          | cable(?:modem)? | catv | docsis | cpe                              # cable
          | dyn(?:amic)?(?:ip)? | dhcp | dip | (?:ip)?pools? | cgnat | gprs    # dynamic
          | residential | subscribers? | unassigned
        )
        (?![a-z])
        """, RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex PoolWord();
}
