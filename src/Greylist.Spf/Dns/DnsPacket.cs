using System.Text;
using DnsClient;

namespace Greylist.Spf;

/// <summary>One query on the wire, and the reading of its reply (RFC 1035 4.1).</summary>
internal sealed class DnsPacket(Question question, ushort id)
{
    /// <summary>The EDNS size that no path fragments.</summary>
    public const int UdpPayload = 1232;

    private const int HeaderLength = 12;
    private const int OptionLength = 11;

    private static readonly TimeSpan LongestLifetime = TimeSpan.FromHours(1);
    private static readonly TimeSpan LongestEmptyLifetime = TimeSpan.FromMinutes(1);

    public byte[] Query { get; } = Encode(question, id);

    private int QuestionEnd => Query.Length - OptionLength;

    public static bool IsTruncated(ReadOnlySpan<byte> reply) => (reply[2] & 0x02) != 0;

    /// <summary>Whether this is a reply with our ID and our question. A server that refuses may leave the question out.</summary>
    public bool IsAnsweredBy(ReadOnlySpan<byte> reply)
    {
        if (reply.Length < HeaderLength || !reply[..2].SequenceEqual(Query.AsSpan(0, 2)) || (reply[2] & 0x80) == 0)
            return false;
        return reply[4..6] switch
        {
            [0, 0] => IsError(Code(reply)),
            [0, 1] => reply.Length >= QuestionEnd
                && Ascii.EqualsIgnoreCase(reply[HeaderLength..(QuestionEnd - 4)], Query.AsSpan(HeaderLength..(QuestionEnd - 4)))
                && reply[(QuestionEnd - 4)..QuestionEnd].SequenceEqual(Query.AsSpan(QuestionEnd - 4, 4)),
            _ => false,
        };
    }

    /// <summary>Reads a reply that <see cref="IsAnsweredBy"/> accepted; null if it is cut short or malformed.</summary>
    public Answer? Read(byte[] reply)
    {
        var code = Code(reply);
        if (IsError(code))
            return Answer.Failed("answered " + CodeName(code));
        try
        {
            var reader = new DnsDatagramReader(reply, QuestionEnd);
            var answers = ReadSection(reader, count: reply[6] << 8 | reply[7]);
            var authority = ReadSection(reader, count: reply[8] << 8 | reply[9]);
            return Select(answers, authority, nameExists: code == DnsHeaderResponseCode.NoError);
        }
        catch (Exception error) when (error is DnsResponseParseException or ArgumentException or InvalidDataException)
        {
            return null;
        }
    }

    private Answer Select(List<Resource> answers, List<Resource> authority, bool nameExists)
    {
        var name = question.Name;
        for (var hops = 0; answers.Find(record => record.Type == QueryType.CNAME && record.Owner == name) is { } alias; hops++)
        {
            if (hops == DnsExchange.MostAliases)
                return Answer.Failed(DnsExchange.TooManyAliases);
            name = alias.Text;
        }

        var found = answers.FindAll(record => record.Type == question.Type && record.Owner == name);
        var isFinal = found.Count > 0 || !nameExists || authority.Exists(record => record.Type == QueryType.SOA);
        if (!isFinal && name == question.Name && authority.Exists(record => record.Type == QueryType.NS))
            return Answer.Failed("gave a referral: it is not a recursive resolver");

        var lifetimes = (found.Count > 0 ? answers : answers.Concat(authority)).Select(record => record.Lifetime);
        var holdsAddresses = question.Type is QueryType.A or QueryType.AAAA;
        return new Answer
        {
            NameExists = nameExists,
            Texts = holdsAddresses ? [] : found.ConvertAll(record => record.Text),
            Addresses = holdsAddresses ? found.ConvertAll(record => record.Address) : [],
            Alias = isFinal || name == question.Name ? null : name,
            Lifetime = lifetimes.Append(found.Count > 0 ? LongestLifetime : LongestEmptyLifetime).Min(),
        };
    }

    private static List<Resource> ReadSection(DnsDatagramReader reader, int count)
    {
        List<Resource> records = [];
        while (records.Count < count)
        {
            var owner = ReadName(reader);
            var type = (QueryType)reader.ReadUInt16NetworkOrder();
            reader.Advance(2); // The class.
            var lifetime = TimeSpan.FromSeconds(Math.Max(0, (int)reader.ReadUInt32NetworkOrder())); // RFC 2181 8
            var end = reader.ReadUInt16NetworkOrder() + reader.Index;
            var (text, address) = ("", default(Address));
            if (type is QueryType.MX)
                reader.Advance(2); // SPF has no use for the preference.

            if (type is QueryType.A or QueryType.AAAA)
                address = Address.FromBytes(reader.ReadBytes(type is QueryType.A ? 4 : 16));
            else if (type is QueryType.MX or QueryType.PTR or QueryType.CNAME)
                text = ReadName(reader);
            else if (type is QueryType.TXT)
                text = ReadStrings(reader, end);
            else
                reader.Advance(end - reader.Index);
            if (reader.Index != end)
                throw new InvalidDataException();
            records.Add(new Resource(owner, type, lifetime, text, address));
        }
        return records;
    }

    /// <summary>A dot inside a label is spoiled, so that the label cannot pass for a name below someone else's domain.</summary>
    private static string ReadName(DnsDatagramReader reader)
    {
        var labels = reader.ReadLabels().Select(label => Encoding.Latin1.GetString(label).Replace('.', '\ufffd'));
        var name = string.Join('.', labels);
        return name.Length <= Question.LongestName ? name.ToLowerInvariant() : throw new InvalidDataException();
    }

    /// <summary>RFC 7208 3.3: the strings of one record are joined with nothing between them.</summary>
    private static string ReadStrings(DnsDatagramReader reader, int end)
    {
        var text = new StringBuilder();
        while (reader.Index < end)
            text.Append(Encoding.Latin1.GetString(reader.ReadBytes(reader.ReadByte())));
        return text.ToString();
    }

    private static byte[] Encode(Question question, ushort id)
    {
        // Recursion desired; one question; one additional record, which is the EDNS option.
        List<byte> packet = [(byte)(id >> 8), (byte)id, 0x01, 0, 0, 1, 0, 0, 0, 0, 0, 1];
        foreach (var label in question.Name.Split('.', StringSplitOptions.RemoveEmptyEntries))
            packet.AddRange([(byte)label.Length, .. Encoding.ASCII.GetBytes(label)]);
        packet.AddRange([0, 0, (byte)question.Type, 0, (byte)QueryClass.IN]);
        packet.AddRange([0, 0, 41, UdpPayload >> 8, UdpPayload & 0xff, 0, 0, 0, 0, 0, 0]);
        return [.. packet];
    }

    private static DnsHeaderResponseCode Code(ReadOnlySpan<byte> reply) => (DnsHeaderResponseCode)(reply[3] & 0x0f);

    private static bool IsError(DnsHeaderResponseCode code) =>
        code is not (DnsHeaderResponseCode.NoError or DnsHeaderResponseCode.NotExistentDomain);

    private static string CodeName(DnsHeaderResponseCode code) => code switch
    {
        DnsHeaderResponseCode.ServerFailure => "SERVFAIL",
        DnsHeaderResponseCode.Refused => "REFUSED",
        _ => $"with error code {(int)code}",
    };

    private sealed record Resource(string Owner, QueryType Type, TimeSpan Lifetime, string Text, Address Address);
}
