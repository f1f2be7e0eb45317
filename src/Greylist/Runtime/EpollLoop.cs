using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>The loop on Linux: bare descriptors under edge-triggered epoll, with sessions resumed in place.</summary>
internal sealed class EpollLoop : EventLoop
{
    private const int EventsPerTurn = 256;
    private const int AcceptsPerTurn = 64;

    private readonly int epoll = Opened(Libc.CreateEpoll());
    private readonly int alarm = Opened(Libc.CreateEvent());
    private readonly uint[] events = new uint[EventsPerTurn * Libc.EventWords];
    private readonly Dictionary<int, IWaiter> waiters = [];
    private readonly (IWaiter? Waiter, uint Events)[] ready = new (IWaiter?, uint)[EventsPerTurn];

    public EpollLoop(TimeProvider time) : base(time) => Opened(Libc.EpollAdd(epoll, alarm, Libc.EpollIn | Libc.EpollEdge));

    internal interface IWaiter
    {
        void Ready(uint events);
    }

    public override IDisposable Accept(Socket listener, Action<Link> accepted) => new Acceptor(this, listener, accepted);

    public override async Task<Link> ConnectAsync(Endpoint server, TimeSpan limit)
    {
        var descriptor = Libc.OpenStream(server.Address.IsV6);
        if (Libc.IsStarvation(descriptor))
        {
            ReportStarvation();
            descriptor = Libc.OpenStream(server.Address.IsV6);
        }
        var link = new EpollLink(this, Opened(descriptor), server);
        link.Allow(limit);
        if (await link.ConnectAsync() is not { } fault)
            return link;
        link.Dispose();
        throw new IOException(fault);
    }

    public override void Dispose()
    {
        Awake();
        Libc.Close(alarm);
        Libc.Close(epoll);
        base.Dispose();
    }

    internal bool Add(int descriptor, IWaiter waiter, uint interest) =>
        Libc.EpollAdd(epoll, descriptor, interest) == 0 && waiters.TryAdd(descriptor, waiter);

    /// <summary>Closing a descriptor takes it out of epoll, so only one that stays open needs the system call.</summary>
    internal void Remove(int descriptor, bool closing)
    {
        if (waiters.Remove(descriptor) && !closing)
            Libc.EpollRemove(epoll, descriptor);
    }

    protected override void Wait(int milliseconds)
    {
        var count = Libc.EpollWait(epoll, events, milliseconds);
        Awake();
        // All are looked up first: a session may close a descriptor whose number is reused before its old event is reached.
        for (var i = 0; i < count; i++)
        {
            var at = i * Libc.EventWords;
            ready[i] = (waiters.GetValueOrDefault((int)events[at + Libc.EventDataWord]), events[at]);
        }
        for (var i = 0; i < count; i++)
        {
            ready[i].Waiter?.Ready(ready[i].Events);
            ready[i] = default;
        }
    }

    protected override void Wake() => Libc.Signal(alarm);

    private static int Opened(int result) => result >= 0 ? result : throw new IOException(Libc.Describe(result));

    private sealed class Acceptor : IWaiter, IDisposable
    {
        private readonly EpollLoop loop;
        private readonly Socket listener;
        private readonly Action<Link> accepted;
        private readonly int descriptor;
        private bool closed;

        public Acceptor(EpollLoop loop, Socket listener, Action<Link> accepted)
        {
            (this.loop, this.listener, this.accepted) = (loop, listener, accepted);
            listener.Blocking = false;
            descriptor = (int)listener.Handle;
            loop.Add(descriptor, this, Libc.EpollIn);
        }

        public void Ready(uint events)
        {
            for (var i = 0; i < AcceptsPerTurn && !closed; i++)
            {
                var result = Libc.Accept(descriptor, out var peer);
                if (result >= 0)
                {
                    accepted(new EpollLink(loop, result, peer));
                    continue;
                }
                if (Libc.IsStarvation(result))
                    _ = BackOffAsync();
                return;
            }
        }

        public void Dispose()
        {
            closed = true;
            loop.Remove(descriptor, closing: false);
            listener.Dispose();
        }

        /// <summary>The listener stays readable meanwhile, and would keep the loop spinning.</summary>
        private async Task BackOffAsync()
        {
            loop.Remove(descriptor, closing: false);
            loop.ReportStarvation();
            do
                await loop.Delay(TimeSpan.Zero);
            while (!closed && !loop.Add(descriptor, this, Libc.EpollIn));
        }
    }
}
