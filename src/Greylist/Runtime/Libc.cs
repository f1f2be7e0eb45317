using System.Runtime.InteropServices;

namespace Greylist.Runtime;

/// <summary>The Linux system calls behind the epoll loop. Each result is negative errno on failure.</summary>
internal static unsafe partial class Libc
{
    public const int Interrupted = -4;
    public const int TryAgain = -11;
    public const int InProgress = -115;

    public const uint EpollIn = 0x1;
    public const uint EpollOut = 0x4;
    public const uint EpollEnded = 0x8 | 0x10 | 0x2000; // ERR, HUP, RDHUP
    public const uint EpollEdge = 1u << 31;

    private const string Library = "libc";
    private const int CloseOnExec = 0x80000;
    private const int NonBlocking = 0x800;
    private const int NoSignal = 0x4000;
    private const int More = 0x8000;
    private const int FamilyV4 = 2;
    private const int FamilyV6 = 10;
    private const int AddressSize = 28;

    /// <summary>
    /// struct epoll_event is packed on x86 alone, so it is handled as 32-bit words: events first, data from this one.
    /// </summary>
    public static readonly int EventDataWord = RuntimeInformation.ProcessArchitecture is Architecture.X64 or Architecture.X86
        ? 1
        : 2;

    public static int EventWords => EventDataWord + 2;

    /// <summary>ENOMEM, ENFILE, EMFILE and ENOBUFS.</summary>
    public static bool IsStarvation(int result) => result is -12 or -23 or -24 or -105;

    public static string Describe(int result) => Marshal.GetPInvokeErrorMessage(-result);

    public static int CreateEpoll() => Result(epoll_create1(CloseOnExec));

    public static int CreateEvent() => Result(eventfd(0, CloseOnExec | NonBlocking));

    public static int EpollAdd(int epoll, int descriptor, uint events) => EpollControl(epoll, 1, descriptor, events);

    public static int EpollRemove(int epoll, int descriptor) => EpollControl(epoll, 2, descriptor, 0);

    public static int EpollWait(int epoll, Span<uint> events, int milliseconds)
    {
        fixed (uint* first = events)
            return Result(epoll_wait(epoll, first, events.Length / EventWords, milliseconds));
    }

    public static void Signal(int eventDescriptor) => _ = eventfd_write(eventDescriptor, 1);

    public static int Accept(int listener, out Endpoint peer)
    {
        var (address, length) = (default(SocketAddress), AddressSize);
        var result = Result(accept4(listener, &address, &length, CloseOnExec | NonBlocking));
        peer = address.ToEndpoint();
        return result;
    }

    public static int OpenStream(bool v6)
    {
        var (descriptor, on) = (Result(socket(v6 ? FamilyV6 : FamilyV4, 1 | CloseOnExec | NonBlocking, 0)), 1);
        if (descriptor >= 0)
            _ = setsockopt(descriptor, 6, 1, &on, sizeof(int)); // TCP_NODELAY
        return descriptor;
    }

    public static int Connect(int descriptor, Endpoint server)
    {
        var address = SocketAddress.From(server);
        return Result(connect(descriptor, &address, AddressSize));
    }

    public static int PendingError(int descriptor)
    {
        var (error, length) = (0, sizeof(int));
        _ = getsockopt(descriptor, 1, 4, &error, &length); // SO_ERROR
        return -error;
    }

    public static Endpoint LocalEndpoint(int descriptor)
    {
        var (address, length) = (default(SocketAddress), AddressSize);
        _ = getsockname(descriptor, &address, &length);
        return address.ToEndpoint();
    }

    /// <summary>
    /// The destination that netfilter's connection tracking first saw; null if it does not track the connection.
    /// </summary>
    public static Endpoint? TrackedDestination(int descriptor, bool v6)
    {
        var (address, length) = (default(SocketAddress), AddressSize);
        // SO_ORIGINAL_DST at SOL_IP, and IP6T_SO_ORIGINAL_DST at SOL_IPV6.
        return getsockopt(descriptor, v6 ? 41 : 0, 80, &address, &length) == 0 ? address.ToEndpoint() : null;
    }

    public static void SetReceiveBuffer(int descriptor, int bytes) => _ = setsockopt(descriptor, 1, 8, &bytes, sizeof(int));

    public static int Receive(int descriptor, Span<byte> buffer)
    {
        fixed (byte* first = buffer)
            return Result(recv(descriptor, first, buffer.Length, 0));
    }

    public static int Send(int descriptor, ReadOnlySpan<byte> bytes, bool more = false)
    {
        fixed (byte* first = bytes)
            return Result(send(descriptor, first, bytes.Length, more ? NoSignal | More : NoSignal));
    }

    public static void EndOutput(int descriptor) => _ = shutdown(descriptor, 1);

    public static void Close(int descriptor) => _ = close(descriptor);

    private static int EpollControl(int epoll, int operation, int descriptor, uint events)
    {
        var words = stackalloc uint[4] { events, 0, 0, 0 };
        words[EventDataWord] = (uint)descriptor;
        return Result(epoll_ctl(epoll, operation, descriptor, words));
    }

    private static int Result(nint returned) => returned >= 0 ? (int)returned : -Marshal.GetLastPInvokeError();

    [LibraryImport(Library, SetLastError = true)]
    private static partial int epoll_create1(int flags);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int epoll_ctl(int epoll, int operation, int descriptor, uint* @event);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int epoll_wait(int epoll, uint* events, int most, int milliseconds);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int eventfd(uint initial, int flags);

    [LibraryImport(Library)]
    private static partial int eventfd_write(int descriptor, ulong value);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int socket(int family, int type, int protocol);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int accept4(int listener, SocketAddress* peer, int* length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    private static partial int connect(int descriptor, SocketAddress* server, int length);

    [LibraryImport(Library)]
    private static partial int getsockname(int descriptor, SocketAddress* local, int* length);

    [LibraryImport(Library)]
    private static partial int getsockopt(int descriptor, int level, int name, void* value, int* length);

    [LibraryImport(Library)]
    private static partial int setsockopt(int descriptor, int level, int name, void* value, int length);

    [LibraryImport(Library, SetLastError = true)]
    private static partial nint recv(int descriptor, byte* buffer, nint length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    private static partial nint send(int descriptor, byte* bytes, nint length, int flags);

    [LibraryImport(Library)]
    private static partial int shutdown(int descriptor, int how);

    [LibraryImport(Library)]
    private static partial int close(int descriptor);

    /// <summary>sockaddr_in or sockaddr_in6.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct SocketAddress
    {
        private ushort family;
        private fixed byte rest[AddressSize - 2];

        public static SocketAddress From(Endpoint endpoint)
        {
            var address = new SocketAddress { family = (ushort)(endpoint.Address.IsV6 ? FamilyV6 : FamilyV4) };
            (address.rest[0], address.rest[1]) = ((byte)(endpoint.Port >> 8), (byte)endpoint.Port);
            endpoint.Address.WriteBytes(address.Host());
            return address;
        }

        public Endpoint ToEndpoint() => new(Address.FromBytes(Host()).Unmapped, rest[0] << 8 | rest[1]);

        private Span<byte> Host() =>
            family == FamilyV6 ? MemoryMarshal.CreateSpan(ref rest[6], 16) : MemoryMarshal.CreateSpan(ref rest[2], 4);
    }
}
