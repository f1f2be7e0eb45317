using System.Threading.Channels;
using Greylist.Policy;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>Tells the peers what happened here. Sessions only queue a message, and never wait for the network.</summary>
internal sealed class SyncSender(SyncSocket socket, byte[] key, TimeProvider time, ILogger log)
{
    private const int MostQueued = 10_000;

    private readonly Channel<SyncMessage> queue = Channel.CreateBounded<SyncMessage>(MostQueued);
    private readonly SyncPeer[] peers = [.. socket.Peers.Select(place => new SyncPeer(place, log))];
    private long sent;
    private long unsent;

    public long Sent => Interlocked.Read(ref sent);

    public long Unsent => Interlocked.Read(ref unsent);

    public string? Fault => peers.Select(peer => peer.Fault).FirstOrDefault(fault => fault is not null);

    /// <summary>Peers promote a client when they see its retry, so an early talker's retries are kept from them.</summary>
    public void Tell(Attempt attempt, Verdict verdict)
    {
        if (verdict is { Row: null } or { Rule: Rule.EarlyTalker, Row.Attempts: > 1 })
            return;
        // spamd keeps the brackets in its keys, and loses its place in a message without a HELO name.
        var helo = attempt.Helo.Length > 0 ? attempt.Helo : $"[{attempt.Client}]";
        Queue(new GreyMessage(attempt.Client, $"{attempt.Sender}", $"{attempt.Recipient}", helo));
    }

    /// <summary>
    /// Renewals are sent too, as spamlogd sends them, so that a peer which missed the first message catches up.
    /// </summary>
    public void Tell(Entry entry)
    {
        if (entry is { IsClient: true, Deleted: false })
            Queue(new EntryMessage(Address.Parse(entry.Name), entry.Kind, entry.Expires));
    }

    public Task RunAsync(CancellationToken cancel) =>
        Task.WhenAll([.. peers.Select(peer => peer.ResolveAsync(cancel)), SendAsync(cancel)]);

    private void Queue(SyncMessage message)
    {
        if (!message.Client.IsV6 && !queue.Writer.TryWrite(message))
            Interlocked.Add(ref unsent, peers.Length);
    }

    private async Task SendAsync(CancellationToken cancel)
    {
        var counter = 0u;
        await foreach (var message in queue.Reader.ReadAllAsync(cancel))
        {
            var datagram = SyncDatagram.Write(message, counter++, time.Now(), key);
            foreach (var peer in peers)
            {
                if (datagram is not null && await peer.TrySendAsync(socket.Socket, datagram, cancel))
                    Interlocked.Increment(ref sent);
                else
                    Interlocked.Increment(ref unsent);
            }
        }
    }
}
