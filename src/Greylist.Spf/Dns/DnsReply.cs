using DnsClient;
using DnsClient.Protocol;

namespace Greylist.Spf;

/// <summary>Reads what a reply says about our question.</summary>
internal static class DnsReply
{
    private static readonly TimeSpan LongestLifetime = TimeSpan.FromHours(1);
    private static readonly TimeSpan LongestEmptyLifetime = TimeSpan.FromMinutes(1);

    /// <summary>Null if the reply is to another question, which DnsClient does not check.</summary>
    public static Answer? Read(Question question, IDnsQueryResponse reply)
    {
        var code = reply.Header.ResponseCode;
        if (code is not (DnsHeaderResponseCode.NoError or DnsHeaderResponseCode.NotExistentDomain))
            return Answer.Failed("answered " + CodeName(code));
        return reply.Questions is [var asked] && asked.QuestionType == question.Type && NameOf(asked.QueryName) == question.Name
            ? Select(question, reply, nameExists: code == DnsHeaderResponseCode.NoError)
            : null;
    }

    private static Answer Select(Question question, IDnsQueryResponse reply, bool nameExists)
    {
        var name = question.Name;
        for (var hops = 0;
            reply.Answers.CnameRecords().FirstOrDefault(record => NameOf(record.DomainName) == name) is { } alias;
            hops++)
        {
            if (hops == DnsExchange.MostAliases)
                return Answer.Failed(DnsExchange.TooManyAliases);
            name = NameOf(alias.CanonicalName);
        }

        var found = reply.Answers
            .Where(record => (QueryType)record.RecordType == question.Type && NameOf(record.DomainName) == name)
            .ToList();
        var isFinal = found.Count > 0 || !nameExists || reply.Authorities.SoaRecords().Any();
        var saysNothing = !isFinal && name == question.Name;
        if (saysNothing && reply.Authorities.NsRecords().Any())
            return Answer.Failed("gave a referral: it is not a recursive resolver");
        if (saysNothing && reply.Header is { RecursionAvailable: false, HasAuthorityAnswer: false })
            return Answer.Failed("did not look it up: it is not a recursive resolver");

        var lifetimes = (found.Count > 0 ? reply.Answers : reply.Answers.Concat(reply.Authorities))
            .Select(record => TimeSpan.FromSeconds(Math.Max(0, record.InitialTimeToLive))); // RFC 2181 8
        return new Answer
        {
            NameExists = nameExists,
            Texts = [.. found.Select(TextOf).OfType<string>()],
            Addresses = [.. found.OfType<AddressRecord>().Select(record => Address.From(record.Address))],
            Alias = isFinal || name == question.Name ? null : name,
            Lifetime = lifetimes.Append(found.Count > 0 ? LongestLifetime : LongestEmptyLifetime).Min(),
        };
    }

    private static string? TextOf(DnsResourceRecord record) => record switch
    {
        // RFC 7208 3.3: the strings of one record are joined with nothing between them.
        TxtRecord txt => string.Concat(txt.Text),
        MxRecord mx => NameOf(mx.Exchange),
        PtrRecord ptr => NameOf(ptr.PtrDomainName),
        _ => null,
    };

    /// <summary>As it was on the wire: the library turns the value of an international name into Unicode.</summary>
    private static string NameOf(DnsString name) => name.Original.TrimEnd('.').ToLowerInvariant();

    private static string CodeName(DnsHeaderResponseCode code) => code switch
    {
        DnsHeaderResponseCode.ServerFailure => "SERVFAIL",
        DnsHeaderResponseCode.Refused => "REFUSED",
        _ => $"with error code {(int)code}",
    };
}
