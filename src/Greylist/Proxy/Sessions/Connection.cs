using Greylist.Runtime;

namespace Greylist.Proxy.Sessions;

/// <summary>What a connection is doing, from the first to be given up for room to the last.</summary>
internal enum ConnectionKind
{
    /// <summary>A blocked client beyond the tarpit's cap, which gets its refusal without delay.</summary>
    Refusing,
    Tarpit,
    Dialogue,
    HandedOver,
    Relay,
}

/// <summary>A client's connection, as the <see cref="ConnectionTable"/> knows it.</summary>
internal abstract class Connection(Address client)
{
    public Address Client => client;

    public ConnectionKind Kind { get; set; }

    /// <summary>When it was accepted, on the loop's clock.</summary>
    public long Since { get; set; }

    /// <summary>Its place in the table; null once it has left.</summary>
    public LinkedListNode<Connection>? Place { get; set; }

    /// <summary>Asks it to end. For <see cref="Interruption.Shutdown"/>, a message under way may finish first.</summary>
    public abstract void Interrupt(Interruption reason);
}
