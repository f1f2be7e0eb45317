using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Spf;

namespace Greylist.Monitoring.Replay;

/// <summary>What a replay knows of one session of the log, while that is open.</summary>
internal sealed class RecordedSession(Address client, Verdict route, bool atLowPriorityMx)
{
    public Address Client => client;

    public bool AtLowPriorityMx => atLowPriorityMx;

    public Verdict Route { get; set; } = route;

    /// <summary>The reverse name as it was then; null if the log does not tell, so that today's DNS must.</summary>
    public ClientName? Name { get; set; }

    public string Helo { get; set; } = "";

    public Mailbox? Sender { get; set; }

    public string? LoggedRule { get; set; }

    public bool WasTarpitted { get; set; }

    /// <summary>DATA was accepted, and the transaction has yet to be settled.</summary>
    public bool SendsMessage { get; set; }

    /// <summary>How the transaction ended, if the log says no more of it.</summary>
    public string Ending { get; set; } = RecordedAttempt.Accepted;

    public List<RecordedAttempt> Unsettled { get; } = [];

    /// <summary>
    /// A <c>link-connect</c> gives the name and whether it resolves back. <c>error</c> means that nobody found out.
    /// </summary>
    public static ClientName? NameIn(RecordedEvent connect)
    {
        var name = DomainName.TryParse(connect.Fields[0], out var valid) ? valid.Value : null;
        return connect.Fields[1] switch
        {
            "pass" => new ClientName(name, name, AnyFailed: false),
            "fail" => new ClientName(null, name, AnyFailed: false),
            _ => null,
        };
    }
}
