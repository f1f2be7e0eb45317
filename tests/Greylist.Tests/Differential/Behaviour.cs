namespace Greylist.Tests.Differential;

/// <summary>
/// How a client delivers. In its lines <c>{from}</c> and <c>{to}</c> stand for mailboxes, and one character is one byte.
/// </summary>
internal sealed record Behaviour(string Name)
{
    /// <summary>Null for a client that says none.</summary>
    public string Hello { get; init; } = "EHLO mx.example.com";

    /// <summary>Commands before MAIL, whose replies the client ignores.</summary>
    public string[] Chatter { get; init; } = [];

    public string Mail { get; init; } = "MAIL FROM:<{from}>";

    public string Rcpt { get; init; } = "RCPT TO:<{to}>";

    /// <summary>What ends each command and each header.</summary>
    public string LineEnd { get; init; } = "\r\n";

    /// <summary>With the dot that ends it.</summary>
    public string Body { get; init; } = "Hello.\r\n.\r\n";

    public int Messages { get; init; } = 1;

    /// <summary>Sends MAIL, RCPT and DATA in one go.</summary>
    public bool Pipelines { get; init; }

    /// <summary>Sends the message by BDAT if that is offered, or under <see cref="Insists"/> in any case.</summary>
    public bool Chunks { get; init; }

    /// <summary>Uses BDAT or AUTH although it was not offered.</summary>
    public bool Insists { get; init; }

    public bool UsesTls { get; init; }

    public TestCertificate Certificate { get; init; }

    /// <summary>Logs in if that is offered.</summary>
    public bool LogsIn { get; init; }

    /// <summary>Retries that it may need through us, besides the one that greylisting asks for.</summary>
    public int Retries { get; init; }

    /// <summary>The row of the manual's table that says why the result may differ, by the start of its first cell.</summary>
    public string Differs { get; init; }

    public override string ToString() => Name;
}
