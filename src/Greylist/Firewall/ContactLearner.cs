using System.Net;
using Greylist.Policy;
using Greylist.Runtime.Logging;

namespace Greylist.Firewall;

internal enum Learning
{
    Both,
    Inbound,
    None,
}

/// <summary>spamlogd's job: white clients that bypass us stay white, and hosts that take our mail become white.</summary>
internal sealed class ContactLearner(Learning learning, EntryCache entries, TimeSpan whiteExpiry, TimeProvider time, ILogger log)
{
    public Task LearnAsync(Contact contact)
    {
        if (learning == Learning.None || (contact.Outbound && learning == Learning.Inbound))
            return Task.CompletedTask;
        var (entry, now) = (entries.Find(contact.Host), time.Now());
        if (entry is { Kind: EntryKind.White })
        {
            entries.Renew(entry, now + whiteExpiry);
            log.Debug($"{(contact.Outbound ? "outbound" : "inbound")} {contact.Host}");
        }
        // Calling us earns nothing, and a bounce to a trapped host does not free it.
        if (entry is not null || !contact.Outbound || IPAddress.IsLoopback(contact.Host.ToIPAddress()))
            return Task.CompletedTask;
        log.Info($"{contact.Host}: white, since we sent mail to it");
        return entries.DecideAsync(new Entry(EntryKind.White, contact.Host.ToString(), now, now + whiteExpiry));
    }
}
