using System.Buffers;
using System.Text;

namespace Greylist.Runtime.Logging;

/// <summary>
/// Carries lines to a reader that may be slow, in batches, on a thread of its own. Adding never waits:
/// past <see cref="Capacity"/> lines are dropped and counted.
/// </summary>
internal sealed class LineQueue : IDisposable
{
    public const int Capacity = 4 << 20;

    private static readonly TimeSpan BatchPause = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan DrainLimit = TimeSpan.FromSeconds(2);

    private readonly object gate = new();
    private readonly Action<ReadOnlyMemory<byte>> write;
    private readonly Thread thread;
    private ArrayBufferWriter<byte> waiting = new();
    private long dropped;
    private bool closed;

    /// <param name="write">Takes whole lines. It may block, and may throw <see cref="IOException"/> to drop them.</param>
    public LineQueue(string name, Action<ReadOnlyMemory<byte>> write)
    {
        this.write = write;
        thread = new Thread(Drain) { Name = name, IsBackground = true };
        thread.Start();
    }

    public long Dropped => Interlocked.Read(ref dropped);

    public bool TryAdd(string line)
    {
        lock (gate)
        {
            if (waiting.WrittenCount > Capacity)
            {
                Interlocked.Increment(ref dropped);
                return false;
            }
            if (waiting.WrittenCount == 0)
                Monitor.Pulse(gate);
            Encoding.UTF8.GetBytes(line, waiting);
            waiting.Write("\n"u8);
            return true;
        }
    }

    public void Dispose()
    {
        lock (gate)
        {
            closed = true;
            Monitor.Pulse(gate);
        }
        thread.Join(DrainLimit);
    }

    private void Drain()
    {
        for (var batch = new ArrayBufferWriter<byte>(); ; batch.ResetWrittenCount())
        {
            lock (gate)
            {
                while (waiting.WrittenCount == 0 && !closed)
                    Monitor.Wait(gate);
                (batch, waiting) = (waiting, batch);
            }
            if (batch.WrittenCount == 0)
                return;
            try
            {
                write(batch.WrittenMemory);
            }
            catch (IOException)
            {
                Interlocked.Add(ref dropped, batch.WrittenSpan.Count((byte)'\n'));
            }
            Thread.Sleep(BatchPause);
        }
    }
}
