using DnsClient;

namespace Greylist.Spf;

/// <summary>What is asked of DNS. The name is in lower case and has no final dot.</summary>
internal readonly record struct Question(string Name, QueryType Type)
{
    public const int LongestName = 253;

    /// <summary>Macros can make any text into a name, so all printable ASCII is allowed, and not only host names.</summary>
    public bool CanBeAsked
    {
        get
        {
            var name = Name.AsSpan();
            foreach (var label in name.Split('.'))
            {
                if (name[label].Length is 0 or > DnsString.LabelMaxLength)
                    return false;
            }
            return name.Length <= LongestName && !name.ContainsAnyExceptInRange(' ', '~');
        }
    }

    public static Question AddressOf(string name, bool isV6) => new(name, isV6 ? QueryType.AAAA : QueryType.A);

    public override string ToString() => $"{Type} {(Name.Length == 0 ? "." : Text.Escape(Name))}";
}
