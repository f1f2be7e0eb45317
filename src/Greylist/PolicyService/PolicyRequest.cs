using System.Text;

namespace Greylist.PolicyService;

/// <summary>The SMTP command that the mail server asks about.</summary>
internal enum Stage
{
    Other,
    Rcpt,
    Data,
}

/// <summary>The attributes that we use of a request (Postfix's SMTPD_POLICY_README). One that is not sent is empty.</summary>
internal sealed class PolicyRequest
{
    public bool IsAccessPolicy { get; private set; }

    public Stage Stage { get; private set; }

    /// <summary>The same in each request about one message.</summary>
    public string Instance { get; private set; } = "";

    public Address? Client { get; private set; }

    public int ClientPort { get; private set; }

    /// <summary>The reverse name, if the mail server has found that it resolves back to the client.</summary>
    public string? ConfirmedName { get; private set; }

    public string? ReverseName { get; private set; }

    public Address? Server { get; private set; }

    public int ServerPort { get; private set; }

    public bool IsExtended { get; private set; }

    public string Helo { get; private set; } = "";

    public string Sender { get; private set; } = "";

    /// <summary>At DATA it is empty if the message has several.</summary>
    public string Recipient { get; private set; } = "";

    /// <summary>The name with which the client has logged in.</summary>
    public string Account { get; private set; } = "";

    /// <summary>The call says <c>policy_context=submission</c>.</summary>
    public bool IsSubmission { get; private set; }

    /// <summary>Other attributes are ignored, since each release of Postfix adds some. Of two alike, the last counts.</summary>
    public void Set(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value)
    {
        if (name.SequenceEqual("request"u8))
            IsAccessPolicy = value.SequenceEqual("smtpd_access_policy"u8);
        else if (name.SequenceEqual("protocol_state"u8))
            Stage = Is(value, "RCPT"u8) ? Stage.Rcpt : Is(value, "DATA"u8) ? Stage.Data : Stage.Other;
        else if (name.SequenceEqual("instance"u8))
            Instance = ReadText(value);
        else if (name.SequenceEqual("client_address"u8))
            Client = ReadAddress(value);
        else if (name.SequenceEqual("client_port"u8))
            ClientPort = ReadPort(value);
        else if (name.SequenceEqual("client_name"u8))
            ConfirmedName = ReadName(value);
        else if (name.SequenceEqual("reverse_client_name"u8))
            ReverseName = ReadName(value);
        else if (name.SequenceEqual("server_address"u8))
            Server = ReadAddress(value);
        else if (name.SequenceEqual("server_port"u8))
            ServerPort = ReadPort(value);
        else if (name.SequenceEqual("protocol_name"u8))
            IsExtended = !Is(value, "SMTP"u8);
        else if (name.SequenceEqual("helo_name"u8))
            Helo = ReadText(value);
        else if (name.SequenceEqual("sender"u8))
            Sender = ReadText(value);
        else if (name.SequenceEqual("recipient"u8))
            Recipient = ReadText(value);
        else if (name.SequenceEqual("sasl_username"u8))
            Account = ReadText(value);
        else if (name.SequenceEqual("policy_context"u8))
            IsSubmission = Is(value, "submission"u8);
    }

    private static bool Is(ReadOnlySpan<byte> value, ReadOnlySpan<byte> word) => Ascii.EqualsIgnoreCase(value, word);

    private static string ReadText(ReadOnlySpan<byte> value) => Encoding.UTF8.GetString(value);

    private static int ReadPort(ReadOnlySpan<byte> value) => ushort.TryParse(value, out var port) ? port : 0;

    /// <summary>A link-local address comes with its interface, as in <c>fe80::1%eth0</c>.</summary>
    private static Address? ReadAddress(ReadOnlySpan<byte> value) =>
        Address.TryParse(ReadText(value.IndexOf((byte)'%') is >= 0 and var zone ? value[..zone] : value), out var address)
            ? address.Unmapped
            : null;

    private static string? ReadName(ReadOnlySpan<byte> value) =>
        !Is(value, "unknown"u8) && DomainName.TryParse(ReadText(value), out var name) ? name.Value : null;
}
