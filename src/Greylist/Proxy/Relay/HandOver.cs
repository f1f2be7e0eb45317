using System.Text.RegularExpressions;
using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Relay;

/// <summary>
/// The backend leg of a session that began with us. Commands go over one at a time, so that each recipient
/// can still be judged. Whatever goes wrong on this leg, the client hears a 4xx.
/// </summary>
internal sealed partial class HandOver(
    Backends backends, Address client, DnsBudget dns, Func<SessionEvents?> newEvents, ILogger log) : IDisposable
{
    /// <summary>Just inside the 5 minutes that the client waits for us (RFC 5321 section 4.5.3.2).</summary>
    private static readonly TimeSpan CommandLimit = TimeSpan.FromMinutes(4.5);

    private BackendLink? backend;
    private IDisposable? slot;

    /// <summary>The transaction whose MAIL was last replayed, and the reply that it got.</summary>
    private (Transaction Transaction, Reply Reply)? replayed;

    private Extensions promised = Extensions.None;
    private bool needsReset;

    public bool IsOpen => backend is not null;

    /// <summary>The best grounds on which any recipient of this session was admitted.</summary>
    public Trust Trust { get; private set; }

    /// <summary>The client asked to log in, which we could not let it do.</summary>
    public bool WantedLogin { get; set; }

    /// <param name="offered">What our last EHLO reply offered the client.</param>
    public void Admitted(Verdict verdict, Extensions offered)
    {
        promised = offered;
        Trust = verdict.Rule switch
        {
            Rule.Ripe or Rule.RipeInPool or Rule.White or Rule.Nospamd => Trust.Passed,
            not Rule.ExemptRecipient when Trust == Trust.Stranger => Trust.Admitted,
            _ => Trust,
        };
    }

    /// <summary>The backend's reply to the transaction's MAIL, which is sent the first time that it is needed.</summary>
    public async Task<Reply> SenderAsync(Transaction transaction, ClientIdentity caller)
    {
        if (replayed?.Transaction != transaction)
            replayed = (transaction, await ReplayAsync(transaction.Sender, caller));
        return replayed.Value.Reply;
    }

    /// <summary>
    /// The backend's reply to a recipient. Its refusal of the sender, whom we had accepted, stands for every recipient.
    /// </summary>
    public async Task<Reply> RecipientAsync(Transaction transaction, EnvelopePath recipient, ClientIdentity caller)
    {
        var sender = await SenderAsync(transaction, caller);
        return sender.IsPositive
            ? await AskAsync(recipient, (events, reply) => events.Recipient(recipient, reply))
            : sender;
    }

    public async Task<Reply> DataAsync()
    {
        var reply = await GuardedAsync(link => link.AskAsync("DATA", CommandLimit, (events, reply) => events.Data(reply)));
        // A 250 here would acknowledge a message that was never sent.
        return reply.IsPositive ? Abandon($"it answered DATA with {Text.Quote(reply.ToString())}") : Softened(reply);
    }

    /// <summary>Passes the message on, after a 354.</summary>
    public async Task<MessageOutcome> MessageAsync(Link from, LineBuffer input)
    {
        var outcome = await MessageCopier.CopyAsync(from, input, backend!, Trust, () =>
        {
            if (Trust != Trust.Passed)
                log.Warn($"{client}: a lone dot beside a bare CR or LF was doubled, and does not end the message");
        });
        needsReset = false;
        // Dropping the connection is the only way to take a partial message back.
        if (outcome.Fault is { } fault)
            return outcome with { Reply = Abandon(fault) };
        if (outcome.Reply is { } reply)
            outcome = outcome with { Reply = Softened(reply) };
        if (outcome.Reply is null or { Closes: true })
            Dispose();
        else if (outcome.EndedOddly)
            await CloseAsync();
        return outcome;
    }

    /// <summary>Ends the leg politely. The next admitted recipient opens a new one.</summary>
    public async Task CloseAsync()
    {
        if (backend is not null)
            await backend.QuitAsync();
        Dispose();
    }

    public void Dispose()
    {
        backend?.Dispose();
        slot?.Dispose();
        (backend, slot, needsReset) = (null, null, false);
    }

    private async Task<Reply> ReplayAsync(EnvelopePath sender, ClientIdentity caller)
    {
        if (needsReset
            && !(await GuardedAsync(link => link.AskAsync("RSET", CommandLimit, (events, _) => events.Reset()))).IsPositive)
            Dispose();
        if (backend is null)
        {
            if ((slot = backends.Slots.TryTake(client, Trust)) is null)
                return Replies.Busy;
            if ((backend = await backends.OpenForHandOverAsync(caller, dns, newEvents)) is null)
            {
                Dispose();
                return Replies.BackendUnavailable;
            }
        }

        var reply = await AskAsync(sender, (events, reply) => events.Mail(sender, reply));
        needsReset = reply.IsPositive;
        return reply;
    }

    private async Task<Reply> AskAsync(EnvelopePath path, Action<SessionEvents, Reply> report)
    {
        // Our EHLO reply may have promised what this backend lacks, and its 5xx would then be our fault.
        if (backend?.Extensions.Lacks(path, promised) is { } extension)
        {
            log.Warn($"{client}: backend {backend.Server}: the message needs {extension}, which it does not offer");
            return Replies.BackendLacksExtension;
        }
        var reply = await GuardedAsync(link => link.AskAsync(path.Line, CommandLimit, report));
        return reply.Code == 530 && backend?.Extensions.Has("STARTTLS") == true && !backends.OffersTls
            ? Abandon("it demands STARTTLS, which we did not offer the client; set certificate and key")
            : Softened(reply);
    }

    /// <summary>
    /// A hand-over shows the backend neither the client's certificate nor its login. A refusal that either might have
    /// prevented becomes a 451, and the backend decides when the client comes back and is relayed.
    /// A bad address (5.1.x, RFC 3463) is bad for everyone.
    /// </summary>
    private Reply Softened(Reply reply)
    {
        if (reply.Code < 500 || backend is null || reply.Bytes.Span[4..].StartsWith("5.1."u8))
            return reply;
        // Without a certificate of ours, the client has also missed whatever the backend offers only inside TLS.
        var hidden = backends.OffersTls ? null : backend.Backend;
        var offersLogin = backend.Extensions.Has("AUTH") || hidden?.Extensions?.Has("AUTH") == true;
        var proof = backend.AskedForCertificate || hidden?.AsksForCertificate == true ? "certificate"
            : offersLogin && (WantedLogin || reply.Code == 530 || AboutLogin().IsMatch(reply.ToString())) ? "login"
            : null;
        if (proof is null)
            return reply;
        log.Info($"{client}: deferred, since the backend could not see its {proof} and said {Text.Quote(reply.ToString())}");
        return Replies.NeedsProof;
    }

    [GeneratedRegex("relay|auth|logged in", RegexOptions.IgnoreCase)]
    private static partial Regex AboutLogin();

    private async Task<Reply> GuardedAsync(Func<BackendLink, Task<Reply>> ask)
    {
        if (backend is null)
            return Replies.BackendLost;
        try
        {
            var reply = await ask(backend);
            if (reply.Closes)
                Dispose();
            return reply;
        }
        catch (BackendException error)
        {
            return Abandon(error.Message);
        }
    }

    private Reply Abandon(string cause)
    {
        log.Warn($"{client}: backend {backend?.Server}: {cause}");
        Dispose();
        return Replies.BackendLost;
    }
}
