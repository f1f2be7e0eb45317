using System.Net;
using System.Net.Sockets;
using System.Threading.Channels;
using Greylist.Policy;
using Greylist.Runtime.Logging;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>Takes in what the peers tell us, by ways that raise no event, so that none of it is sent on.</summary>
internal sealed class SyncReceiver(
    SyncSocket socket, byte[] key, Greylister greylister, EntryCache entries, TimeProvider time, ILogger log)
{
    private const int MostQueued = 10_000;

    /// <summary>So many messages wait for the store together, which commits them as one.</summary>
    private const int MostAtOnce = 64;

    private static readonly TimeSpan WarningInterval = TimeSpan.FromMinutes(10);

    private readonly Channel<SyncMessage> queue = Channel.CreateBounded<SyncMessage>(MostQueued);
    private long received;
    private long dropped;
    private long lost;
    private long? warnedAt;

    public long Received => Interlocked.Read(ref received);

    /// <summary>Datagrams that were malformed or wrongly signed.</summary>
    public long Dropped => Interlocked.Read(ref dropped);

    /// <summary>Good messages that the store was too slow for, or could not take.</summary>
    public long Lost => Interlocked.Read(ref lost);

    /// <summary>Checks datagrams and queues their messages, until it is cancelled.</summary>
    public async Task ReceiveAsync(CancellationToken cancel)
    {
        var (buffer, anyone) = (new byte[SyncDatagram.MostBytes], new IPEndPoint(IPAddress.Any, 0));
        while (true)
        {
            try
            {
                var datagram = await socket.Socket.ReceiveFromAsync(buffer, anyone, cancel);
                if (datagram.RemoteEndPoint is IPEndPoint source && !socket.IsOwn(source))
                    Take(buffer.AsSpan(0, datagram.ReceivedBytes), source);
            }
            catch (SocketException)
            {
                // The system is short of buffers, or reports an error of something that we sent.
                await Task.Delay(100, cancel);
            }
        }
    }

    /// <summary>Applies the queued messages, until it is cancelled.</summary>
    public async Task ApplyAsync(CancellationToken cancel)
    {
        List<Task> batch = [];
        while (await queue.Reader.WaitToReadAsync(cancel))
        {
            while (batch.Count < MostAtOnce && queue.Reader.TryRead(out var message))
                batch.Add(message is GreyMessage grey ? LearnAsync(grey) : AdoptAsync((EntryMessage)message));
            await Task.WhenAll(batch);
            batch.Clear();
        }
    }

    private void Take(ReadOnlySpan<byte> datagram, IPEndPoint source)
    {
        var (messages, fault) = SyncDatagram.Parse(datagram, key);
        Interlocked.Add(ref lost, messages.Count(message => !queue.Writer.TryWrite(message)));
        Interlocked.Increment(ref received);
        if (fault == SyncFault.None)
            return;
        Interlocked.Increment(ref dropped);
        // Anyone can send these, so they must not be able to fill the log.
        if (warnedAt is { } last && time.GetElapsedTime(last) < WarningInterval)
            return;
        warnedAt = time.GetTimestamp();
        var cause = fault == SyncFault.Malformed ? "it is malformed" : "it is signed with another key";
        log.Warn($"sync: dropped a datagram from {source.Address}: {cause} ({Dropped} dropped so far)");
    }

    private async Task LearnAsync(GreyMessage grey)
    {
        try
        {
            await greylister.LearnAsync(new Attempt(grey.Client, grey.Helo, MailboxOf(grey.Sender), MailboxOf(grey.Recipient)));
        }
        catch (StoreException)
        {
            Interlocked.Increment(ref lost);
        }
    }

    /// <summary>
    /// As for our own clients, a trap does not catch one that is white, and a second trap does not prolong the first.
    /// </summary>
    private async Task AdoptAsync(EntryMessage message)
    {
        var (now, known) = (time.Now(), entries.Find(message.Client));
        if (message.Expires <= now || (message.Kind == EntryKind.Trapped && known is not null))
            return;
        if (known is { Kind: EntryKind.White })
            entries.Renew(known, message.Expires, byPeer: true);
        else
            await entries.AdoptAsync(new Entry(message.Kind, message.Client.ToString(), now, message.Expires));
    }

    /// <summary>spamd passes on the client's word as it came, which we read as our own SMTP dialogue would.</summary>
    private static Mailbox MailboxOf(string word)
    {
        var path =
            word.StartsWith('<') && word.LastIndexOf('>') is > 0 and var close ? word[..close].TrimStart('<').TrimEnd('>') : word;
        return new Mailbox(path.StartsWith('@') && path.IndexOf(':') is > 0 and var colon ? path[(colon + 1)..] : path);
    }
}
