using System.Globalization;
using System.Text.RegularExpressions;

namespace Greylist.Policy.DnsLists;

/// <summary>One entry in the syntax of postscreen_dnsbl_sites: <c>zone=filter*weight</c>.</summary>
/// <param name="Filter">The ranges that each octet of an answer may lie in. Empty for any answer.</param>
internal sealed partial record DnsListSite(DomainName Zone, (int Least, int Most)[][] Filter, int Weight)
{
    public const int MostWeight = 1000;

    /// <summary>Leaves room in a name of 253 characters for the 32 nibbles of an IPv6 address.</summary>
    private const int LongestZone = 189;

    /// <summary>These services put a customer's key in the first label.</summary>
    private static readonly string[] KeyedServices = [".dq.spamhaus.net", ".abusix.zone", ".dnsbl.httpbl.org"];

    /// <summary>Entries apart by commas or white space, as main.cf has them.</summary>
    public static DnsListSite[] ParseAll(string text) =>
        [.. text.Split([',', ' ', '\t', '\r', '\n'], StringSplitOptions.RemoveEmptyEntries).Select(Parse)];

    /// <summary>Any text, with the labels that may be a secret left out of each name in it.</summary>
    public static string WithoutKeys(string text) => Name().Replace(text, match =>
    {
        var labels = match.Value.Split('.');
        var startsWithKey = labels.Length > 4
            || Array.Exists(KeyedServices, service => match.Value.EndsWith(service, StringComparison.OrdinalIgnoreCase)
                && match.Value[..^service.Length].Contains('.') != service.Contains("httpbl", StringComparison.Ordinal));
        return Address.TryParse(match.Value, out _)
            ? match.Value
            : string.Join('.', labels.Where((label, index) =>
                index >= labels.Length - 2 || !((index == 0 && startsWithKey) || KeyLike().IsMatch(label))));
    });

    public bool Matches(Address answer) => Filter.Index().All(octet =>
        Array.Exists(octet.Item, range => (byte)(answer.Value >> (24 - (8 * octet.Index))) is var value
            && value >= range.Least && value <= range.Most));

    public override string ToString() => WithoutKeys(Zone.Value);

    private static DnsListSite Parse(string text)
    {
        var parts = Entry().Match(text).Groups;
        var (filter, weight) = (parts["filter"], parts["weight"]);
        if (!DomainName.TryParse(parts["zone"].Value, out var zone) || !zone.Value.Contains('.') || zone.Value.Length > LongestZone)
            throw Error($"it does not begin with a DNS list's zone of up to {LongestZone} characters, such as bl.example.org");
        var points = 1;
        if (weight.Success
            && !(int.TryParse(weight.Value, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out points)
                && points is >= -MostWeight and <= MostWeight))
            throw Error($"the weight, which comes last after *, must be a whole number from -{MostWeight} to {MostWeight}");
        return new DnsListSite(
            zone,
            filter.Success
                ? ParseFilter(filter.Value) ?? throw Error("the filter must be four parts, as in 127.0.0.2 or 127.0.[0;1].[2..11]")
                : [],
            points);

        FormatException Error(string cause) => new($"{Text.Quote(WithoutKeys(text))}: {cause}");
    }

    private static (int, int)[][]? ParseFilter(string text)
    {
        if (FilterOctets().Match(text) is not { Success: true } match)
            return null;
        var filter = match.Groups["octet"].Captures.Select(octet => octet.Value.Trim('[', ']').Split(';')
            .Select(range => Array.ConvertAll(range.Split(".."), end => int.Parse(end, CultureInfo.InvariantCulture)))
            .Select(ends => (Least: ends[0], Most: ends[^1])).ToArray()).ToArray();
        return filter.SelectMany(ranges => ranges).All(range => range.Least <= range.Most && range.Most <= 255) ? filter : null;
    }

    [GeneratedRegex(@"^(?<zone>[^=*]*)(?:=(?<filter>[^*]*))?(?:\*(?<weight>.*))?$")]
    private static partial Regex Entry();

    [GeneratedRegex(@"^(?:(?<octet>[0-9]{1,3}|\[(?:[0-9]{1,3}(?:\.\.[0-9]{1,3})?(?:;(?!\])|(?=\])))+\])(?:\.(?!$)|$)){4}$")]
    private static partial Regex FilterOctets();

    [GeneratedRegex(@"(?<![\w-])[\w-]+(?:\.[\w-]+){2,}")]
    private static partial Regex Name();

    /// <summary>Longer than the word for any list, or letters mixed with digits.</summary>
    [GeneratedRegex("^(?:.{14,}|(?=.*[0-9])[a-z0-9]{8,})$|key|secret", RegexOptions.IgnoreCase)]
    private static partial Regex KeyLike();
}
