using System.Text;
using Greylist.Runtime;

namespace Greylist.PolicyService;

/// <summary>One mail server process's connection. Its requests are answered in turn, until it closes.</summary>
internal sealed class PolicyConnection(Link link, Func<PolicyRequest, ValueTask<AccessAction>> answer)
{
    /// <summary>Longer than Postfix's smtpd_policy_service_max_idle, so that it is Postfix that closes.</summary>
    public static readonly TimeSpan IdleLimit = TimeSpan.FromMinutes(10);

    /// <summary>For the rest of a request once it has begun, and for taking the answer.</summary>
    public static readonly TimeSpan TransferLimit = TimeSpan.FromSeconds(10);

    private readonly RequestReader reader = new();

    /// <summary>Null if the connection ended as it should, and otherwise what was wrong with it.</summary>
    public async Task<string?> ServeAsync()
    {
        try
        {
            link.Allow(IdleLimit);
            var hasBegun = false;
            while (await link.ReadAsync(reader.Space()) is > 0 and var count)
            {
                reader.Received(count);
                while (reader.Next() is { } request)
                {
                    link.AllowAnyTime();
                    var action = await answer(request);
                    link.Allow(TransferLimit);
                    if (!await link.WriteAsync(Encoding.UTF8.GetBytes($"action={action.Text}\n\n")))
                        return "it did not take its answer";
                    hasBegun = false;
                }
                // A request that trickles in gets no more time for each piece.
                if (!hasBegun)
                    link.Allow(reader.IsInRequest ? TransferLimit : IdleLimit);
                hasBegun = reader.IsInRequest;
            }
        }
        catch (FormatException error)
        {
            return error.Message;
        }
        return (link.Interruption, reader.IsInRequest) switch
        {
            (Interruption.Timeout, true) => $"its request was not complete after {Duration.Format(TransferLimit)}",
            (Interruption.Timeout, false) => $"it was idle for {Duration.Format(IdleLimit)}",
            (Interruption.None, true) => "it ended in the middle of a request",
            _ => null,
        };
    }
}
