namespace Greylist.Commands.Setup.Postfix;

/// <summary>An entry of master.cf: see master(5).</summary>
internal sealed record Service(Piece Entry, IReadOnlyList<Piece> Fields)
{
    private const int CommandField = 7;

    public string Name => Fields[0].Text;

    public string Type => Fields[1].Text;

    /// <summary>A number, or <c>-</c> for the default.</summary>
    public string ProcessLimit => Fields[6].Text;

    public string Command => Fields[CommandField].Text;

    /// <summary>The address or host name before the port; empty if the service is on all of <c>inet_interfaces</c>.</summary>
    public string Host => Name[..Math.Max(0, Name.LastIndexOf(':'))].Trim('[', ']');

    public string Port => Name[(Name.LastIndexOf(':') + 1)..];

    public bool IsOnPort25 => Type == "inet" && Port is "smtp" or "25" or "mail";

    public bool IsOnLoopback => Host == "localhost" || (Address.TryParse(Host, out var address) && Ports.IsLoopback(address));

    /// <summary>All but the name, so that two services can be compared.</summary>
    public string Behaviour => string.Join(' ', Fields.Skip(1).Select(word => word.Text));

    /// <summary>Each <c>-o name=value</c> and <c>-o { name = value }</c>. Of two with one name, the last counts.</summary>
    public IEnumerable<(string Name, Piece Value, Piece Whole)> Options
    {
        get
        {
            for (var index = CommandField + 1; index < Fields.Count; index++)
            {
                if (Fields[index] is not { Text: ['-', 'o', .. var rest] } flag || (rest == "" && ++index == Fields.Count))
                    continue;
                var whole = rest == "" ? Fields[index] : new Piece(flag.Start + 2, rest);
                if (PostfixSyntax.Assignment(whole) is var (name, value))
                    yield return (name, value, whole);
            }
        }
    }

    public static List<Service> Read(string masterCf) =>
    [
        .. PostfixSyntax.Entries(masterCf)
            .Select(entry => new Service(entry, PostfixSyntax.Words(entry, isList: false)))
            .Where(service => service.Fields.Count > CommandField),
    ];
}
