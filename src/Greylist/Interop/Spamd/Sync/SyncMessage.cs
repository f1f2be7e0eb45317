using Greylist.Policy;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>One entry of a datagram. The client is always IPv4.</summary>
internal abstract record SyncMessage(Address Client);

/// <summary>An attempt. The addresses are as the client wrote them, with brackets if spamd sent them.</summary>
internal sealed record GreyMessage(Address Client, string Sender, string Recipient, string Helo) : SyncMessage(Client);

/// <summary>The client is white or trapped.</summary>
internal sealed record EntryMessage(Address Client, EntryKind Kind, DateTimeOffset Expires) : SyncMessage(Client);

/// <summary>Why a datagram was dropped.</summary>
internal enum SyncFault
{
    None,
    Malformed,
    WronglySigned,
}
