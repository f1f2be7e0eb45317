using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;
using System.Text.Unicode;
using Greylist.Policy;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>Version 2 of spamd's sync protocol, as pure functions. A datagram is a signed header, then items, then END.</summary>
internal static class SyncDatagram
{
    public const int MostBytes = 1408;

    private const byte Version = 2;
    private const byte InternetFamily = 2;
    private const int SignatureAt = 8;
    private const int HeaderSize = 32;
    private const int EndSize = 4;
    private const int EntrySize = 16;
    private const int GreyTextAt = 18;
    private const int Alignment = 16;

    private enum Item
    {
        End,
        Grey,
        White,
        Trapped,
    }

    /// <summary>Never throws. A datagram with any fault yields no messages.</summary>
    public static (IReadOnlyList<SyncMessage> Messages, SyncFault Fault) Parse(
        ReadOnlySpan<byte> datagram, ReadOnlySpan<byte> key)
    {
        var length = datagram is [Version, InternetFamily, _, _, ..] ? ReadUInt16BigEndian(datagram[2..]) : 0;
        if (length is < HeaderSize or > MostBytes || length > datagram.Length)
            return ([], SyncFault.Malformed);
        Span<byte> signed = stackalloc byte[length];
        datagram[..length].CopyTo(signed);
        Sign(signed, key);
        if (!CryptographicOperations.FixedTimeEquals(signed, datagram[..length]))
            return ([], SyncFault.WronglySigned);
        return ParseItems(datagram[HeaderSize..length]) is { } messages ? (messages, SyncFault.None) : ([], SyncFault.Malformed);
    }

    /// <summary>What follows the header; null if it is malformed. Never throws.</summary>
    public static List<SyncMessage>? ParseItems(ReadOnlySpan<byte> items)
    {
        List<SyncMessage> messages = [];
        while (items.Length >= EndSize)
        {
            var (type, length) = ((Item)ReadUInt16BigEndian(items), ReadUInt16BigEndian(items[2..]));
            if (length > items.Length)
                return null;
            if (type == Item.End)
                return messages;
            SyncMessage? message = type switch
            {
                Item.Grey when length >= GreyTextAt => ParseGrey(items[..length]),
                Item.White or Item.Trapped when length == EntrySize => new EntryMessage(
                    Address.FromBytes(items[12..16]),
                    type == Item.White ? EntryKind.White : EntryKind.Trapped,
                    DateTimeOffset.FromUnixTimeSeconds(ReadUInt32BigEndian(items[8..]))),
                _ => null,
            };
            if (message is null)
                return null;
            messages.Add(message);
            items = items[length..];
        }
        return null;
    }

    /// <summary>
    /// Null for a message that the protocol cannot carry: too long, or with a line break, which spamd would obey.
    /// </summary>
    public static byte[]? Write(SyncMessage message, uint counter, DateTimeOffset now, ReadOnlySpan<byte> key)
    {
        var item = message is GreyMessage grey ? WriteGrey(grey) : WriteEntry((EntryMessage)message);
        if (item is null)
            return null;
        WriteUInt16BigEndian(item.AsSpan(2), (ushort)item.Length);
        WriteUInt32BigEndian(item.AsSpan(4), Seconds(now));

        byte[] datagram = [Version, InternetFamily, .. new byte[HeaderSize - 2], .. item, 0, (byte)Item.End, 0, EndSize];
        WriteUInt16BigEndian(datagram.AsSpan(2), (ushort)datagram.Length);
        WriteUInt32BigEndian(datagram.AsSpan(4), counter);
        Sign(datagram, key);
        return datagram;
    }

    private static GreyMessage? ParseGrey(ReadOnlySpan<byte> item)
    {
        var texts = new string[3];
        var rest = item[GreyTextAt..];
        for (var i = 0; i < texts.Length; i++)
        {
            var length = ReadUInt16BigEndian(item[(12 + (2 * i))..]);
            if (length > rest.Length || rest[..length] is not [.. var text, 0] || text.ContainsAny("\0\r\n"u8))
                return null;
            texts[i] = (Utf8.IsValid(text) ? Encoding.UTF8 : Encoding.Latin1).GetString(text);
            rest = rest[length..];
        }
        return new GreyMessage(Address.FromBytes(item[8..12]), texts[0], texts[1], texts[2]);
    }

    private static byte[]? WriteGrey(GreyMessage grey)
    {
        string[] texts = [grey.Sender, grey.Recipient, grey.Helo];
        var lengths = Array.ConvertAll(texts, text => Encoding.UTF8.GetByteCount(text) + 1);
        var size = (GreyTextAt + lengths.Sum() + Alignment - 1) / Alignment * Alignment;
        if (HeaderSize + size + EndSize > MostBytes || texts.Any(text => text.AsSpan().ContainsAny('\0', '\r', '\n')))
            return null;
        var item = new byte[size];
        item[1] = (byte)Item.Grey;
        grey.Client.WriteBytes(item.AsSpan(8));
        for (var i = 0; i < lengths.Length; i++)
            WriteUInt16BigEndian(item.AsSpan(12 + (2 * i)), (ushort)lengths[i]);
        Encoding.UTF8.GetBytes(string.Join('\0', texts), item.AsSpan(GreyTextAt));
        return item;
    }

    private static byte[] WriteEntry(EntryMessage entry)
    {
        var item = new byte[EntrySize];
        item[1] = (byte)(entry.Kind == EntryKind.White ? Item.White : Item.Trapped);
        WriteUInt32BigEndian(item.AsSpan(8), Seconds(entry.Expires));
        entry.Client.WriteBytes(item.AsSpan(12));
        return item;
    }

    private static uint Seconds(DateTimeOffset time) => uint.CreateSaturating(time.ToUnixTimeSeconds());

    [SuppressMessage("Security", "CA5350", Justification = "The protocol prescribes HMAC-SHA1.")]
    private static void Sign(Span<byte> datagram, ReadOnlySpan<byte> key)
    {
        var signature = datagram.Slice(SignatureAt, HMACSHA1.HashSizeInBytes);
        signature.Clear();
        HMACSHA1.HashData(key, datagram).CopyTo(signature);
    }
}
